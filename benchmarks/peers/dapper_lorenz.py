"""DAPPER's EnKF with perturbed observations on Lorenz-96. Its forecast and analysis are called
directly, since its own loop spends most of its time on diagnostics."""

from typing import Any

import numpy as np
from dapper import set_seed
from dapper.da_methods.ensemble import EnKF_analysis, post_process
from dapper.mods.Lorenz96 import step
from dapper.tools.randvars import GaussRV

from peers.task import Array, Estimator, Meter, normals, serve

SIZE = 40


def set_up(job: dict[str, Any], _options: dict[str, Any]) -> Estimator:
    mean, sd = normals(job["prior"], [f"x[{i + 1}]" for i in range(SIZE)])
    _, (sensor_sd,) = normals(job["noise"]["measurement"], ["y"])
    prior = GaussRV(mu=mean, C=np.diag(sd**2))
    noise = GaussRV(C=sensor_sd**2, M=SIZE)
    options = job["estimator"][0]

    def estimate(measurements: Array, _inputs: Array, meter: Meter) -> Array:
        set_seed(1)
        members = prior.sample(options["members"])
        estimates = []
        with meter:
            for k, measured in enumerate(measurements):
                if k > 0:
                    members = step(members, np.nan, job["model"]["dt"])
                members = EnKF_analysis(members, members, noise, measured, "PertObs")
                members = post_process(members, options["inflation"], rot=False)
                estimates.append(members.mean(axis=0))
        return np.array(estimates)

    return estimate


if __name__ == "__main__":
    serve(set_up)
