"""After the first runs of a study, Kalman filters take their runs in vector lanes."""

import math
import random

from tests.support.program import ProgramTest, estimator, simulate

MODEL = """
[model]
dt = 0.5
states = ["a", "b"]
outputs = ["y", "z"]
constraints = ["a >= -1", "a + b^2 <= 2"]
equations = '''
{motion}
y = a + 0.2 * b^2
z = b
'''
[prior]
a = "normal(0.5, 1)"
b = "normal(0, 0.5)"
[noise.process]
a = "normal(0.1, 0.3)"
b = "normal(0, 0.2 + 0.1 * a^2)"
[noise.measurement]
y = "normal(0, 0.4)"
z = "normal(0, 0.3)"
[score]
skip = 3
"""
# The plant fills all lanes from run 4096.
RUNS = 4200
# Beyond some a this filter has no sd, and its runs must leave the lanes.
FRAIL = estimator("frail", "ekf", 'noise.measurement.z = "normal(0, 0.1 * (END - a))"')
WRONG = estimator("wrong", "ekf", 'noise.measurement.y = "normal(0, 0.28)"')
FILTERS = estimator("UKF", "ukf") + WRONG + FRAIL


# Too large to be written out, in units that differ by twelve decades, with every kind of noise.
CHAIN = """
[model]
dt = 0.5
states = ["x[5]", "big"]
inputs = ["u"]
outputs = ["y[3]", "z"]
constraints = ["x[1] >= -0.5", "x[2] + x[3] <= u"]
equations = '''
{motion}
y[1] = x[1] + {bend} * x[2]^2
y[2] = x[3] - x[4] + u
y[3] = x[5]
z = 1e-12 * big
'''
[prior]
x = "normal(0.2, 0.5)"
big = "normal(1e6, 1e6 * (1 + u^2))"
[noise.process]
x = "normal(0.05, 0.2)"
"x[2]" = "normal(0, 0.1 + 0.1 * x[1]^2)"
w = "halfnormal(0.3)"
big = "normal(0, 2e5)"
[noise.measurement]
y = "normal(0.1, 0.3)"
"y[3]" = "normal(0, 0.2 + {bend} * x[5]^2)"
z = "normal(0, 5e-7)"
[score]
skip = 2
"""
CHAIN_MAP = """
for i in 1..4: next(x[i]) = 0.6 * x[i] + 0.3 * sin(x[i + 1] + t)
next(x[5]) = 0.5 * x[5] + w * cos(x[1]) + 0.2 * u
next(big) = 0.8 * big + 1e5 * x[3]
"""
CHAIN_RATES = """
for i in 1..4: x[i]' = -x[i] + sin(x[i + 1] + t)
x[5]' = -2 * x[5] + w * cos(x[1]) + 0.2 * u
big' = -0.4 * big + 1e5 * x[3]
"""
BOTH = estimator("EKF", "ekf") + estimator("UKF", "ukf", "alpha = 0.7\nkappa = 1")
SIGNAL = 'signals = { u = "cos(t)" }\nevery.z = 3'


def experiments(count, even):
    """Of unlike lengths, times, inputs and gaps. One has a censored reading."""
    draw = random.Random(1)
    lines = ["who,t,u,y[1],y[2],y[3],z"]
    for who in range(count):
        time = 0
        for step in range(draw.randint(2, 60)):
            readings = [f"{draw.gauss(0, sd):.3g}" for sd in (0.5, 0.5, 0.5, 1e-6)]
            cells = [cell if draw.random() < 0.8 else "" for cell in readings]
            if (who, step) == (count - 5, 1):
                cells[0] = "<0.1"
            lines.append(f"{who},{time},{draw.random():.3f}," + ",".join(cells))
            time += 0.5 * draw.choice([1, 1, 2] if even else [0.25, 1, 1.5])
    return "\n".join(lines) + "\n"


def leaves(tree, path=()):
    if not isinstance(tree, dict | list):
        return {path: tree}
    items = tree.items() if isinstance(tree, dict) else enumerate(tree)
    return {at: leaf for key, part in items for at, leaf in leaves(part, (*path, key)).items()}


class Lanes(ProgramTest):
    def assert_alike(self, one, other):
        self.assertEqual(one.keys(), other.keys())
        for key, value in one.items():
            try:
                alike = math.isclose(float(value), float(other[key]), rel_tol=1e-7, abs_tol=1e-10)
            except (TypeError, ValueError):
                alike = value == other[key]
            self.assertTrue(alike, (key, value, other[key]))

    def compare_ways(self, job, *words):
        in_lanes = self.study(job, "--overwrite", *words, out="lanes")
        self.environment["HINDSIGHT_LANES"] = "none"
        one_by_one = self.study(job, "--overwrite", *words, out="plain")
        del self.environment["HINDSIGHT_LANES"]
        self.assert_alike(leaves(in_lanes), leaves(one_by_one))
        for name in ("runs.csv", "over_time.csv"):
            if (self.folder / "plain" / name).exists():
                self.assert_alike(
                    leaves(self.rows(f"lanes/{name}")), leaves(self.rows(f"plain/{name}"))
                )

    def assert_rounded_otherwise(self, *names):
        """It shows that the lanes were used."""
        for name in names:
            one, other = (
                [row for row in self.rows(f"{way}/runs.csv") if row["estimator"] == name]
                for way in ("lanes", "plain")
            )
            self.assertNotEqual(one, other)

    def compare(self, motion, end):
        job = MODEL.format(motion=motion) + simulate(250, RUNS, "every.z = 3") + FILTERS
        job = job.replace("END", end)
        self.compare_ways(job)
        late = [row for row in self.rows("lanes/runs.csv") if int(row["run"]) >= 4096]
        self.assertGreater(len({row["status"] for row in late if row["estimator"] == "frail"}), 1)
        self.assert_rounded_otherwise("UKF", "wrong", "frail")
        return job

    def test_a_discrete_model_on_any_ranks_and_after_a_resume(self):
        job = self.compare("next(a) = 0.7 * sin(a) + 0.3 * b\nnext(b) = 0.5 * b - 0.2 * a", "0.68")
        self.study(job, "--set", "simulate.runs=4150", out="resumed")
        self.study(job, "--resume", out="resumed", ranks=2)
        self.assert_same_results("lanes", "resumed")

    def test_a_continuous_model(self):
        self.compare("a' = 0.1 * b - 0.3 * a\nb' = -0.3 * b - 0.05 * a^2", "1.3")

    def test_larger_models(self):
        for motion, bend in [(CHAIN_MAP, 0), (CHAIN_MAP, 0.1), (CHAIN_RATES, 0.1)]:
            with self.subTest(motion=motion, bend=bend):
                job = CHAIN.format(motion=motion, bend=bend) + simulate(400, 270, SIGNAL) + BOTH
                self.compare_ways(job)
                self.assert_rounded_otherwise("EKF", "UKF")

    def test_a_run_does_not_depend_on_its_neighbours(self):
        job = CHAIN.format(motion=CHAIN_RATES, bend=0.1) + simulate(400, 200, SIGNAL) + BOTH
        self.study(job, out="all")
        self.study(job, "--set", "simulate.runs=193", out="fewer", ranks=2)
        self.assertEqual(self.rows("fewer/runs.csv"), self.rows("all/runs.csv")[: 2 * 193])

    def test_a_sharp_sensor_loses_no_digits(self):
        sharp = 'noise.measurement."y[2]" = "normal(0, 1e-7)"'
        job = CHAIN.format(motion=CHAIN_MAP, bend=0) + simulate(400, 270, SIGNAL)
        self.compare_ways(job + estimator("EKF", "ekf", sharp))
        self.assertEqual(self.rows("lanes/runs.csv"), self.rows("plain/runs.csv"))

    def test_experiments_recorded_or_simulated(self):
        data = '[data]\nfile = "all.csv"\nexperiment = "who"\n[output]\nruns = 2\n'
        on_data = "[simulate]\non_data = true\nruns = 2600\n"
        for motion, count, more in [(CHAIN_MAP, 2200, ""), (CHAIN_RATES, 37, on_data)]:
            with self.subTest(motion=motion):
                self.write("all.csv", experiments(count, motion == CHAIN_MAP))
                self.compare_ways(CHAIN.format(motion=motion, bend=0.1) + data + more + BOTH)
                self.assert_rounded_otherwise("EKF", "UKF")

    def test_scores_cover_runs_that_are_not_listed(self):
        job = (
            MODEL.format(motion="next(a) = 0.7 * a\nnext(b) = 0.5 * b") + simulate(20, 300) + WRONG
        )
        whole = self.study(job, out="whole")
        self.assertEqual(self.study(job + "[output]\nlisted_runs = 7\n"), whole)
        self.assertEqual(self.rows("out/runs.csv"), self.rows("whole/runs.csv")[:7])
