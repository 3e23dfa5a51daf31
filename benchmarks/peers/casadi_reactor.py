"""MHE on the reactors, written by hand in CasADi, with the smoothing arrival cost and a warm start.
Only the solver's call is timed: the arrival cost and the shift of the window are free."""

from typing import Any

import casadi as ca
import numpy as np

from peers.casadi_calls import COMPILED, QUIET_IPOPT, Call, generated
from peers.reactor_window import Reactor
from peers.task import Array, Estimator, Meter, serve

TOLERANCE = 1e-4


def window_problem(reactor: Reactor, with_noise: bool) -> tuple[dict[str, Any], Any]:
    """Returns the problem and the residuals of its sum of squares. The unknowns are the states,
    and `with_noise` each step's noise between them, as Fatrop needs."""
    size, horizon = reactor.size, reactor.horizon
    states = [ca.SX.sym("x", size) for _ in range(horizon)]
    mean, root = ca.SX.sym("mean", size), ca.SX.sym("root", size, size)
    # Stages before the first sample stand still and weigh nothing.
    measured, present = ca.SX.sym("y", horizon), ca.SX.sym("present", horizon)
    residuals, unknowns, gaps = [root @ (states[0] - mean)], [], []
    for k, x in enumerate(states):
        unknowns.append(x)
        miss = ca.dot(ca.DM(reactor.sensor), x) - measured[k]
        residuals.append(present[k] * miss / reactor.sensor_sd)
        if k + 1 == horizon:
            break
        gap = states[k + 1] - x - present[k] * (reactor.transition(x) - x)
        if with_noise:
            noise = ca.SX.sym("w", size)
            unknowns.append(noise)
            gaps.append(gap - noise * reactor.process_sd)
        residuals.append(noise if with_noise else gap / reactor.process_sd)
    residual = ca.vertcat(*residuals)
    problem = {
        "x": ca.vertcat(*unknowns),
        "p": ca.vertcat(mean, ca.vec(root), measured, present),
        "f": ca.sumsqr(residual) / 2,
        "g": ca.vertcat(*gaps),
    }
    return problem, residual


def gauss_newton(problem: dict[str, Any], residual: Any) -> Any:
    slope = ca.jacobian(residual, problem["x"])
    multipliers = [ca.SX.sym("lam_f"), ca.SX.sym("lam_g", problem["g"].numel())]
    return ca.Function("hessian", [problem["x"], problem["p"], *multipliers], [slope.T @ slope])


def make_solver(name: str, problem: dict[str, Any], residual: Any) -> Any:
    options: dict[str, Any] = {"print_time": False, "calc_lam_p": False}
    if name == "ipopt":
        options |= COMPILED | QUIET_IPOPT
        options["ipopt"] = {"tol": TOLERANCE, "mu_init": 1e-4, "warm_start_init_point": "yes"}
    elif name == "fatrop":
        options |= COMPILED | {"structure_detection": "auto"}
        options["equality"] = [True] * problem["g"].numel()
        options["fatrop"] = {"print_level": 0, "tol": TOLERANCE, "mu_init": 1e-4}
    else:
        quiet = {"print_header": False, "error_on_fail": False}
        options |= quiet | {"print_iteration": False, "print_status": False}
        options |= {"qpsol": "qrqp", "hess_lag": gauss_newton(problem, residual)}
        options["qpsol_options"] = quiet | {"print_iter": False, "print_info": False}
        # Whole steps: a line search only creeps along the narrow valley of the process noise.
        options |= {"max_iter_ls": 0, "max_iter": 20, "min_step_size": TOLERANCE}
        options |= {"tol_pr": TOLERANCE, "tol_du": TOLERANCE}
    solver = ca.nlpsol("mhe", name, problem, options)
    return generated(solver) if name == "sqpmethod" else solver


def smoothed_mean(reactor: Reactor, states: Array, measured: Array, covariance: Array) -> Array:
    """Takes back from the first state what the measurements that stay in the window did to it."""
    gradient = np.zeros(reactor.size)
    for x, y in zip(states[::-1], measured[::-1], strict=True):
        gradient = np.array(reactor.slope(x)).T @ gradient
        gradient += reactor.sensor * (reactor.sensor @ x - y) / reactor.sensor_sd**2
    return np.asarray(states[0] + covariance @ gradient)


def set_up(job: dict[str, Any], options: dict[str, Any]) -> Estimator:
    reactor = Reactor(job)
    size, horizon = reactor.size, reactor.horizon
    with_noise = options["solver"] == "fatrop"
    call = Call(make_solver(options["solver"], *window_problem(reactor, with_noise)))
    stage = size * (2 if with_noise else 1)
    places = stage * np.arange(horizon)[:, None] + np.arange(size)
    call.given["lbx"][places] = 0

    def shift(newest: Array) -> None:
        for name, step in [("x", stage), ("lam_x", stage), ("lam_g", size)]:
            call.given[f"{name}0"][:-step] = call.found[name][step:]
        call.given["x0"][places[-1]] = np.maximum(np.array(reactor.transition(newest)).ravel(), 0)

    def estimate(measurements: Array, _inputs: Array, meter: Meter) -> Array:
        for name in ["x0", "lam_x0", "lam_g0"]:
            call.given[name][:] = 0
        call.given["x0"][places] = mean = reactor.prior_mean
        covariance = np.diag(reactor.prior_sd**2)
        padded = np.concatenate([np.zeros(horizon - 1), measurements[:, 0]])
        estimates: list[Array] = []
        for step in range(len(measurements)):
            first = step + 1 - horizon
            measured = padded[step : step + horizon]
            if first > 0:
                covariance = reactor.predicted(reactor.corrected(covariance), estimates[first - 1])
                shared = call.found["x"][places[1:]]
                mean = smoothed_mean(reactor, shared, measured[:-1], covariance)
            root = np.linalg.inv(np.linalg.cholesky(covariance))
            present = first + np.arange(horizon) >= 0
            call.given["p"][:] = np.concatenate([mean, root.ravel("F"), measured, present])
            with meter:
                call.solve()
            meter.unconverged += call.failed()
            estimates.append(call.found["x"][places[-1]])
            shift(estimates[-1])
        return np.array(estimates)

    return estimate


if __name__ == "__main__":
    serve(set_up)
