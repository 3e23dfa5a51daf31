"""The bootstrap filter of `particles` on the growth model."""

from typing import Any

import numpy as np
import particles
from particles import collectors, distributions, state_space_models

from peers.task import Array, Estimator, Meter, normals, serve


def set_up(job: dict[str, Any], _options: dict[str, Any]) -> Estimator:
    (mean,), (sd,) = normals(job["prior"], ["x"])
    _, (process_sd,) = normals(job["noise"]["process"], ["x"])
    _, (sensor_sd,) = normals(job["noise"]["measurement"], ["y"])

    class Growth(state_space_models.StateSpaceModel):
        def PX0(self) -> Any:
            return distributions.Normal(loc=mean, scale=sd)

        def PX(self, t: int, xp: Array) -> Any:
            centre = xp * (0.5 + 25 / (1 + xp * xp)) + 8 * np.cos(1.2 * (t - 1))
            return distributions.Normal(loc=centre, scale=process_sd)

        def PY(self, t: int, xp: Array, x: Array) -> Any:
            return distributions.Normal(loc=0.05 * x * x, scale=sensor_sd)

    def estimate(measurements: Array, _inputs: Array, meter: Meter) -> Array:
        np.random.seed(1)
        smc = particles.SMC(
            fk=state_space_models.Bootstrap(ssm=Growth(), data=measurements[:, 0]),
            N=job["estimator"][0]["particles"],
            resampling="systematic",
            ESSrmin=0.5,
            collect=[collectors.Moments()],
        )
        with meter:
            smc.run()
        return np.array([[moments["mean"]] for moments in smc.summaries.moments])

    return estimate


if __name__ == "__main__":
    serve(set_up)
