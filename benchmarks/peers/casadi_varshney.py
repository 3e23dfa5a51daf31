"""MHE-EnKF as Varshney et al. (2020) have it: CasADi with Ipopt for the window, and an ensemble
alongside for its arrival cost. The functions are compiled, and each solve starts from the last."""

from typing import Any

import casadi as ca
import numpy as np

from peers.casadi_calls import COMPILED, QUIET_IPOPT, Call
from peers.task import Array, Estimator, Meter, normals, serve

# The unknowns are theta, then x1, x2 and w of each stage.
STAGE = 3


def advance(x1: Any, x2: Any, w: Any, theta: Any) -> list[Any]:
    return [theta * x1 + 0.2 * x2, -0.1 * x1 + 0.5 * x2 / (1 + x2 * x2) + w]


def make_solver(horizon: int, sensor_sd: float) -> Any:
    theta, stages = ca.SX.sym("theta"), ca.SX.sym("stages", STAGE, horizon)
    mean, weight = ca.SX.sym("mean", 2), ca.SX.sym("weight", 2, 2)
    measured, present = ca.SX.sym("y", horizon - 1), ca.SX.sym("present", horizon - 1)
    cost = ca.bilin(weight, stages[:2, 0] - mean) + ca.sumsqr(stages[2, :])
    gaps = []
    for k in range(horizon - 1):
        x, following = stages[:2, k], stages[:2, k + 1]
        moved = ca.vertcat(*advance(x[0], x[1], stages[2, k], theta))
        # Stages before the first sample stand still and weigh nothing.
        gaps.append(following - x - present[k] * (moved - x))
        cost += present[k] * ((measured[k] - following[0] + 3 * following[1]) / sensor_sd) ** 2
    problem = {
        "x": ca.vertcat(theta, ca.vec(stages)),
        "p": ca.vertcat(mean, ca.vec(weight), measured, present),
        "f": cost,
        "g": ca.vertcat(*gaps),
    }
    ipopt = {"tol": 1e-4, "mu_init": 1e-4, "warm_start_init_point": "yes"}
    return ca.nlpsol("mhe", "ipopt", problem, COMPILED | QUIET_IPOPT | {"ipopt": ipopt})


def set_up(job: dict[str, Any], _options: dict[str, Any]) -> Estimator:
    horizon, count = (job["estimator"][0][key] for key in ["horizon", "members"])
    prior_mean, prior_sd = normals(job["prior"], ["x1", "x2"])
    _, (sensor_sd,) = normals(job["noise"]["measurement"], ["y"])
    call = Call(make_solver(horizon, sensor_sd))
    call.given["lbx"][::STAGE] = 0
    call.given["ubx"][0] = 2

    def estimate(measurements: Array, _inputs: Array, meter: Meter) -> Array:
        random = np.random.default_rng(1)
        members = random.normal(prior_mean, prior_sd, (count, 2)).T
        theta = 1.0
        call.given["x0"][:] = [theta, *[*prior_mean, 0.5] * horizon]
        call.given["lam_x0"][:] = call.given["lam_g0"][:] = 0
        padded = np.concatenate([np.zeros(horizon - 2), measurements[:, 0]])
        arrivals, estimates = [], []
        for step, (y,) in enumerate(measurements):
            first = step + 1 - horizon
            with meter:
                if step > 0:
                    noise = np.abs(random.standard_normal(count))
                    members = np.array(advance(members[0], members[1], noise, theta))
                outputs = members[0] - 3 * members[1]
                joint = np.cov(members, outputs)
                gain = joint[:2, 2] / (joint[2, 2] + sensor_sd**2)
                members += np.outer(gain, random.normal(y, sensor_sd, count) - outputs)
                arrivals.append([*members.mean(axis=1), *np.linalg.inv(np.cov(members)).ravel()])
                present = first + np.arange(horizon - 1) >= 0
                window = padded[step : step + horizon - 1]
                call.given["p"][:] = np.concatenate([arrivals[max(first, 0)], window, present])
                call.solve()
            meter.unconverged += call.failed()
            found = call.found["x"]
            estimates.append(found[-STAGE:-1].copy())
            if first >= 0:
                theta = found[0]
            for name in ["x", "lam_x"]:
                call.given[f"{name}0"][0] = call.found[name][0]
                call.given[f"{name}0"][1:-STAGE] = call.found[name][1 + STAGE :]
            call.given["x0"][-STAGE - 1 : -1] = [0.5, *advance(found[-3], found[-2], 0.5, found[0])]
            call.given["lam_g0"][:-2] = call.found["lam_g"][2:]
        return np.array(estimates)

    return estimate


if __name__ == "__main__":
    serve(set_up)
