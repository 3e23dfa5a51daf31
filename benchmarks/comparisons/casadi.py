"""MHE against hand-written CasADi"""

from harness.bench import JOBS, Bench
from harness.comparison import Work, compare
from harness.peer import Peer
from harness.table import Table

SOLVERS = {"ipopt": "Ipopt", "fatrop": "Fatrop", "sqpmethod": "Gauss-Newton SQP as generated C"}


def run(bench: Bench) -> list[Table]:
    peers = [Peer("CasADi", "casadi_reactor", SOLVERS[name], {"solver": name}) for name in SOLVERS]
    settings = {"estimator.it.method": "mhe", "estimator.it.horizon": 11, "output.runs": 10}
    works = [
        Work(f"MHE, {name} reactor, N = 11", JOBS / job, peers, target, settings | runs)
        for name, job, target, runs in [
            ("two-species", "reactor.toml", 8, {"simulate.runs": 20_000}),
            ("three-species", "three_species.toml", 4, {"simulate.runs": 4000}),
        ]
    ]
    return [compare(bench, works)]
