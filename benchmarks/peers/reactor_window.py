"""What the MHEs of do-mpc and CasADi share on the reactors, whose states are all at least zero."""

from typing import Any

import casadi as ca
import numpy as np

from peers.equations import Equations
from peers.task import Array


class Reactor:
    def __init__(self, job: dict[str, Any]) -> None:
        equations = Equations(job)
        x = equations.x
        self.size = x.numel()
        self.dt = equations.dt
        self.horizon = job["estimator"][0]["horizon"]
        self.prior_mean, self.prior_sd = equations.normals(job["prior"], "states")
        _, self.process_sd = equations.normals(job["noise"]["process"], "states")
        _, (self.sensor_sd,) = equations.normals(job["noise"]["measurement"], "outputs")
        self.transition = equations.transition()
        self.slope = ca.Function("slope", [x], [ca.jacobian(self.transition(x), x)])
        self.sensor = np.array(ca.evalf(ca.jacobian(equations.outputs, x))).ravel()

    def corrected(self, covariance: Array) -> Array:
        cross = covariance @ self.sensor
        return covariance - np.outer(cross, cross) / (self.sensor @ cross + self.sensor_sd**2)

    def predicted(self, covariance: Array, state: Array) -> Array:
        slope = np.array(self.slope(state))
        return slope @ covariance @ slope.T + np.diag(self.process_sd**2)
