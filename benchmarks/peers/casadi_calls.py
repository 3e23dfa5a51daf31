"""The fastest ways to compile and to call a CasADi solver."""

import subprocess
from typing import Any

import casadi as ca
import numpy as np

FLAGS = ["-O3", "-march=native"]
COMPILED = {"jit": True, "compiler": "shell", "jit_options": {"flags": FLAGS}}
QUIET_IPOPT = {"print_time": False, "ipopt.print_level": 0, "ipopt.sb": "yes"}


def generated(solver: Any) -> Any:
    """The whole solver, and not only the functions that it calls, as compiled C."""
    source = solver.generate("solver.c")
    subprocess.run(["gcc", *FLAGS, "-shared", "-fPIC", source, "-o", "solver.so"], check=True)
    return ca.external(solver.name(), "./solver.so")


class Call:
    """Calls a solver on arrays that stay in place, so that Python converts nothing."""

    def __init__(self, solver: Any) -> None:
        self.buffer, self.solve = solver.buffer()
        self.has_statistics = solver.class_name() != "External"
        self.given = {name: np.zeros(solver.nnz_in(name)) for name in solver.name_in()}
        self.found = {name: np.zeros(solver.nnz_out(name)) for name in ["x", "lam_x", "lam_g"]}
        self.given["lbx"][:] = -np.inf
        self.given["ubx"][:] = np.inf
        for name, values in self.given.items():
            self.buffer.set_arg(solver.index_in(name), memoryview(values))
        for name, values in self.found.items():
            self.buffer.set_res(solver.index_out(name), memoryview(values))

    def failed(self) -> bool:
        if self.has_statistics:
            return not self.buffer.stats()["success"]
        return bool(self.buffer.ret() != 0)
