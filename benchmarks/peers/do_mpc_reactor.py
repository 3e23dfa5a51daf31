"""do-mpc's MHE with its default objective, in discrete time, which is its fastest form. The arrival
weight is a parameter, and follows an EKF's covariance along the estimates."""

from typing import Any

import casadi as ca
import do_mpc
import numpy as np

from peers.reactor_window import Reactor
from peers.task import Array, Estimator, Meter, serve


def build(reactor: Reactor) -> Any:
    model = do_mpc.model.Model("discrete")
    x = model.set_variable("_x", "x", (reactor.size, 1))
    arrival = model.set_variable("_p", "arrival", (reactor.size**2, 1))
    # The window is always full. Its stages before the first sample stand still and weigh nothing.
    moves = model.set_variable("_tvp", "moves")
    weight = model.set_variable("_tvp", "weight")
    model.set_meas("y", ca.dot(ca.DM(reactor.sensor), x))
    model.set_rhs("x", x + moves * (reactor.transition(x) - x), process_noise=True)
    model.setup()

    mhe = do_mpc.estimator.MHE(model)
    mhe.settings.n_horizon = reactor.horizon
    mhe.settings.t_step = reactor.dt
    mhe.settings.meas_from_data = True
    mhe.settings.store_lagr_multiplier = False
    mhe.settings.store_solver_stats = []
    mhe.settings.supress_ipopt_output()
    arrival = ca.reshape(arrival, reactor.size, reactor.size)
    mhe.set_default_objective(arrival, weight, None, np.diag(reactor.process_sd**-2))
    mhe.bounds["lower", "_x", "x"] = 0
    return mhe


def set_up(job: dict[str, Any], _options: dict[str, Any]) -> Estimator:
    reactor = Reactor(job)
    mhe = build(reactor)
    parameters = mhe.get_p_template()
    stages = mhe.get_tvp_template()
    mhe.set_p_fun(lambda _: parameters)
    mhe.set_tvp_fun(lambda _: stages)
    mhe.setup()

    def estimate(measurements: Array, _inputs: Array, meter: Meter) -> Array:
        mhe.reset_history()
        mhe.x0 = reactor.prior_mean
        mhe.set_initial_guess()
        covariance = np.diag(reactor.prior_sd**2)
        estimates: list[Array] = []
        for step, measured in enumerate(measurements):
            first = step + 1 - reactor.horizon
            if first > 1:
                covariance = reactor.predicted(covariance, estimates[first - 2])
            if first > 0:
                covariance = reactor.corrected(covariance)
            parameters["arrival"] = np.linalg.inv(covariance).ravel()
            for stage in range(reactor.horizon):
                stages["_tvp", stage, "moves"] = first + stage > 0
                stages["_tvp", stage, "weight"] = (first + stage >= 0) / reactor.sensor_sd**2
            with meter:
                state = mhe.make_step(measured)
            meter.unconverged += not mhe.solver_stats["success"]
            estimates.append(state.ravel())
        return np.array(estimates)

    return estimate


if __name__ == "__main__":
    serve(set_up)
