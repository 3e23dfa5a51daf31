"""FilterPy's EKF and UKF on the two-species reactor, with the model and its Jacobian written out
in plain floats, which is faster than NumPy at this size."""

from typing import Any

import numpy as np
from filterpy.kalman import ExtendedKalmanFilter, MerweScaledSigmaPoints, UnscentedKalmanFilter

from peers.task import Array, Estimator, Meter, normals, serve

SENSOR = np.array([[1.0, 1.0]])


def pressure(x: Array) -> Array:
    return SENSOR @ x


def set_up(job: dict[str, Any], _options: dict[str, Any]) -> Estimator:
    model = job["model"]
    rate = 2 * model["constants"]["k"]
    mean, sd = normals(job["prior"], model["states"])

    def advance(x: Array, dt: float) -> Array:
        a, b = x.tolist()
        left = a / (1 + rate * dt * a)
        return np.array([left, b + (a - left) / 2])

    class Extended(ExtendedKalmanFilter):
        def predict_x(self, u: float = 0) -> None:
            self.x: Array
            slope = (1 + rate * model["dt"] * float(self.x[0])) ** -2
            self.F[0, 0] = slope
            self.F[1, 0] = (1 - slope) / 2
            self.x = advance(self.x, model["dt"])

    def estimate(measurements: Array, _inputs: Array, meter: Meter) -> Array:
        if job["estimator"][0]["method"] == "ekf":
            kalman = Extended(dim_x=2, dim_z=1)
            functions: tuple[Any, ...] = (lambda _: SENSOR, pressure)
        else:
            points = MerweScaledSigmaPoints(2, alpha=1, beta=2, kappa=0)
            kalman = UnscentedKalmanFilter(2, 1, model["dt"], pressure, advance, points)
            # The first update comes before any prediction has drawn points.
            kalman.sigmas_f = points.sigma_points(mean, np.diag(sd**2))
            functions = ()
        kalman.x = mean.copy()
        kalman.P = np.diag(sd**2)
        kalman.Q = np.diag(normals(job["noise"]["process"], model["states"])[1] ** 2)
        kalman.R = np.diag(normals(job["noise"]["measurement"], model["outputs"])[1] ** 2)
        estimates = []
        with meter:
            for step, measured in enumerate(measurements):
                if step > 0:
                    kalman.predict()
                kalman.update(measured, *functions)
                estimates.append(kalman.x)
        return np.array(estimates)

    return estimate


if __name__ == "__main__":
    serve(set_up)
