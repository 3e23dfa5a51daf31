"""The plant's window as Zavala, Laird and Biegler (2008) pose it: three Radau points an interval,
all of them unknowns of Ipopt, and a fixed arrival weight. It estimates from the first full window
on. That solve is not timed; the later ones start from the last, and the time that they spend in
the model's functions is left out, as if those were compiled and free."""

import re
from typing import Any

import casadi as ca
import numpy as np

from peers.casadi_calls import QUIET_IPOPT
from peers.equations import Equations
from peers.task import Array, Estimator, Meter, serve

POINTS = 3


def make_solver(job: dict[str, Any], equations: Equations, intervals: int) -> Any:
    """The unknowns are the first state, then the states and algebraic variables of each point."""
    size = equations.x.numel()
    _, prior_sd = equations.normals(job["prior"], "states")
    _, sensor_sd = equations.normals(job["noise"]["measurement"], "outputs")
    arguments = [equations.x, equations.z, equations.u]
    model = ca.Function("model", arguments, [equations.dynamics, equations.residuals])
    sensor = ca.Function("sensor", [equations.x], [equations.outputs])
    slopes, _, _ = ca.collocation_coeff(ca.collocation_points(POINTS, "radau"))

    first, mean = ca.SX.sym("first", size), ca.SX.sym("mean", size)
    points = ca.SX.sym("points", size + equations.z.numel(), POINTS * intervals)
    measured, inputs = ca.SX.sym("y", intervals + 1), ca.SX.sym("u", intervals)
    cost = ca.sumsqr((first - mean) / prior_sd) + ((sensor(first) - measured[0]) / sensor_sd) ** 2
    start, gaps = first, []
    for k in range(intervals):
        x, z = ca.vertsplit(points[:, POINTS * k : POINTS * (k + 1)], [0, size, points.size1()])
        rates, residuals = model(x, z, inputs[k])
        gaps.append(ca.vertcat(ca.horzcat(start, x) @ slopes - equations.dt * rates, residuals))
        start = x[:, -1]
        cost += ((sensor(start) - measured[k + 1]) / sensor_sd) ** 2
    problem = {
        "x": ca.vertcat(first, ca.vec(points)),
        "p": ca.vertcat(mean, measured, inputs),
        "f": cost / 2,
        "g": ca.vec(ca.horzcat(*gaps)),
    }
    ipopt = {"tol": 1e-4, "mu_init": 1e-6, "warm_start_init_point": "yes"}
    options = {"ipopt": ipopt, "record_time": True, "calc_lam_p": False}
    return ca.nlpsol("mhe", "ipopt", problem, QUIET_IPOPT | options)


def bounds(job: dict[str, Any], names: list[str]) -> tuple[Array, Array]:
    ends = {}
    for constraint in job["model"]["constraints"]:
        lower, name, upper = re.split(r"\s*<=\s*", constraint)
        ends[name] = (float(lower), float(upper))
    lower, upper = np.array([ends.get(n.split("[")[0], (-np.inf, np.inf)) for n in names]).T
    return lower, upper


def set_up(job: dict[str, Any], _options: dict[str, Any]) -> Estimator:
    equations = Equations(job)
    intervals = job["estimator"][0]["horizon"] - 1
    solver = make_solver(job, equations, intervals)
    prior_mean, _ = equations.normals(job["prior"], "states")
    guess, _ = equations.normals(job["prior"], "algebraic")
    size, width = len(prior_mean), len(prior_mean) + len(guess)
    span = POINTS * width

    def at_every_point(values: Array) -> Array:
        return np.concatenate([values[:size], np.tile(values, POINTS * intervals)])

    lower, upper = map(
        at_every_point, bounds(job, equations.names["states"] + equations.names["algebraic"])
    )
    settle = ca.rootfinder(
        "settle", "newton", {"x": equations.z, "p": equations.x, "g": equations.residuals}
    )
    guess = np.array(settle(np.where(guess == 0, 1, guess), prior_mean)).ravel()

    def shifted(values: Array) -> Array:
        second = size + span - width
        return np.concatenate([values[second:][:size], values[size + span :], values[-span:]])

    def estimate(measurements: Array, inputs: Array, meter: Meter) -> Array:
        start = {"x0": at_every_point(np.concatenate([prior_mean, guess]))}
        estimates = []
        for first in range(len(measurements) - intervals):
            last = first + intervals
            known = [start["x0"][:size], measurements[first : last + 1, 0], inputs[first:last, 0]]
            found = solver(p=np.concatenate(known), lbx=lower, ubx=upper, lbg=0, ubg=0, **start)
            stats = solver.stats()
            meter.unconverged += not stats["success"]
            if first > 0:
                in_model = sum(stats[key] for key in stats if key.startswith("t_wall_nlp_"))
                meter.seconds += stats["t_wall_total"] - in_model
            x, lam_x, lam_g = (np.array(found[name]).ravel() for name in ["x", "lam_x", "lam_g"])
            estimates.append(x[-width:][:size])
            start = {
                "x0": shifted(x),
                "lam_x0": shifted(lam_x),
                "lam_g0": np.concatenate([lam_g[span:], lam_g[-span:]]),
            }
        return np.array(estimates)

    return estimate


if __name__ == "__main__":
    serve(set_up)
