"""Late in a study MHE solves its runs side by side, and must find what it finds one by one."""

import math

from tests.support.program import ProgramTest, estimator, simulate

REACTOR = """
[model]
dt = 0.1
states = ["a", "b"]
outputs = ["y"]
constraints = ["a >= 0", "b >= 0"]
equations = '''
next(a) = a / (1 + 0.032 * a)
next(b) = b + (a - a / (1 + 0.032 * a)) / 2
y = a + b
'''
[prior]
a = "normal(0.1, 6)"
b = "normal(4.5, 6)"
[noise.process]
a = "normal(0, 0.001)"
b = "normal(0, 0.001)"
[noise.measurement]
y = "normal(0, 0.1)"
"""
# With an input, gaps, a curved sensor, a disturbance, a drift, a constant, and units far apart.
PENDULUM = """
[model]
dt = 0.1
states = ["a", "b"]
parameters = ["g"]
inputs = ["u"]
outputs = ["y", "z"]
constraints = ["9.6 <= g <= 10", "b <= 1.5e6"]
equations = '''
a' = 1e-6 * b
b' = 1e6 * (u + w * cos(a) - g * sin(a)) - 0.3 * b
y = a + 0.1 * a^2
z = 1e-12 * b
'''
[prior]
a = "normal(0.3, 0.1)"
b = "normal(0, 3e5)"
g = "normal(9.8, 0.2)"
[noise.process]
w = "normal(0.1, 0.5)"
b = "normal(1e4, 3e4)"
[noise.measurement]
y = "normal(0, 0.05)"
z = "normal(1e-7, 3e-7)"
"""
ONE_SIDED = """
[model]
dt = 1
states = ["a", "b"]
parameters = ["k"]
outputs = ["y"]
equations = '''
next(a) = k * a + 0.2 * b
next(b) = -0.1 * a + 0.5 * b / (1 + b^2) + w
y = a - 3 * b
'''
[prior]
a = "normal(1, 1)"
b = "normal(0, 1)"
k = "uniform(0.5, 1)"
[noise.process]
w = "halfnormal(1)"
[noise.measurement]
y = "normal(0, 0.1)"
"""
LINEAR = """
[model]
dt = 1
states = ["a", "b"]
outputs = ["y"]
equations = ["next(a) = a + 0.1 * b", "next(b) = 0.9 * b", "y = a"]
[prior]
a = "normal(0, 1)"
b = "normal(1, 2)"
[noise.process]
a = "normal(0, 0.1)"
b = "normal(0.05, 0.3)"
[noise.measurement]
y = "normal(0, 0.5)"
"""
START = "initial = { a = 3, b = 1 }"
MHE = estimator("MHE", "mhe", "horizon = 11")


def differences(one, other):
    """Of each run, the largest in its scores."""
    keys = [key for key in one[0] if key.endswith("_rmse")]
    return [
        max(abs(float(a[key]) / float(b[key]) - 1) for key in keys)
        for a, b in zip(one, other, strict=True)
    ]


class MheLanes(ProgramTest):
    def both_ways(self, job):
        in_lanes = self.study(job, out="lanes")["estimators"]["MHE"]
        self.environment["HINDSIGHT_LANES"] = "none"
        one_by_one = self.study(job, out="plain")["estimators"]["MHE"]
        del self.environment["HINDSIGHT_LANES"]
        return in_lanes, one_by_one

    def compare(self, job, late_runs):
        in_lanes, one_by_one = self.both_ways(job)
        self.assertEqual(in_lanes["steps"], one_by_one["steps"])
        self.assertEqual(in_lanes["misfit_runs"], one_by_one["misfit_runs"])
        apart = differences(self.rows("lanes/runs.csv"), self.rows("plain/runs.csv"))
        # Both solve to 1e-4 sd. Other last digits show that the lanes kept their runs.
        self.assertLess(max(apart), 1e-3)
        self.assertGreater(sum(value > 0 for value in apart[-late_runs:]), 0.8 * late_runs)
        steps = zip(self.rows("lanes/over_time.csv"), self.rows("plain/over_time.csv"), strict=True)
        for one, other in steps:
            for key in one.keys() - {"estimator"}:
                values = [float(row[key] or 0) for row in (one, other)]
                self.assertTrue(math.isclose(*values, rel_tol=1e-3), (key, one, other))
        return in_lanes, one_by_one

    def test_further_starts_leave_a_wrong_optimum_on_any_ranks_and_after_a_resume(self):
        job = REACTOR + simulate(101, 700, START) + MHE
        in_lanes, one_by_one = self.compare(job, 200)
        escapes = [way["counters"]["better_starts"] for way in (in_lanes, one_by_one)]
        self.assertGreater(escapes[0], 0.95 * escapes[1])
        self.study(job, "--set", "simulate.runs=611", out="resumed")
        self.assertEqual(self.rows("resumed/runs.csv"), self.rows("lanes/runs.csv")[:611])
        self.study(job, "--resume", out="resumed", ranks=2)
        self.assert_same_results("lanes", "resumed")

    def test_a_continuous_model_in_odd_units(self):
        signals = 'signals = { u = "sin(t)" }\nevery.z = 5\nevery.y = 2'
        job = PENDULUM + simulate(200, 150, signals) + MHE
        self.compare(job, 60)
        self.study(job, "--set", "simulate.runs=131", out="fewer")
        self.assertEqual(self.rows("fewer/runs.csv"), self.rows("lanes/runs.csv")[:131])

    def test_bounded_noise_with_an_ensemble_alongside(self):
        mhe = estimator("MHE", "mhe", 'horizon = 20\narrival = "enkf"\nmembers = 50')
        self.compare(ONE_SIDED + simulate(200, 170) + mhe, 80)

    def test_on_a_linear_model_it_is_the_kalman_filter(self):
        self.study(LINEAR + simulate(200, 300) + MHE + estimator("EKF", "ekf"))
        rows = self.rows("out/runs.csv")
        self.assertLess(max(differences(rows[::2], rows[1::2])), 1e-9)
        for mhe, ekf in zip(rows[::2], rows[1::2], strict=True):
            self.assertAlmostEqual(float(mhe["log_likelihood"]), float(ekf["log_likelihood"]), 7)

    def test_runs_with_many_optima_are_still_flagged(self):
        free = REACTOR.replace('constraints = ["a >= 0", "b >= 0"]', "")
        in_lanes, one_by_one = self.both_ways(free + simulate(101, 800, START) + MHE)
        flagged = [way["steps"]["not-converged"] for way in (in_lanes, one_by_one)]
        self.assertGreater(flagged[1], 1000)
        self.assertAlmostEqual(flagged[0] / flagged[1], 1, delta=0.03)

    def test_a_sharp_sensor_is_left_to_the_square_root_sweeps(self):
        sharp = REACTOR.replace("normal(0, 0.1)", "normal(0, 1e-6)")
        self.both_ways(sharp + simulate(101, 480, START) + MHE)
        self.assertEqual(self.rows("lanes/runs.csv"), self.rows("plain/runs.csv"))
