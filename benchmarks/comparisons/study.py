"""A whole EKF study against one written by hand in vector lanes"""

import statistics
import time

from harness.bench import JOBS, ROOT, Bench, output_of
from harness.table import Table, duration, number, spread, verdict

FLAGS = "-std=c++20 -O3 -march=native -ffast-math -fopenmp-simd"
RUNS, STEPS = 128_000, 101
TARGET = 3  # The most that Hindsight may take, as a multiple.


def run(bench: Bench) -> list[Table]:
    source = ROOT / "benchmarks/micro/reactor_study.cpp"
    program = str(bench.folder / "by_hand")
    output_of(["c++", *FLAGS.split(), str(source), "-lmvec", "-lm", "-o", program])
    settings = {"simulate.runs": RUNS, "model.constraints": []}
    result = bench.run(JOBS / "reactor.toml", settings)  # It compiles the model.
    ours, theirs = [], []
    for _ in range(bench.repeats):
        began = time.perf_counter()
        result = bench.run(JOBS / "reactor.toml", settings)
        between = time.perf_counter()
        error = float(output_of([program]).split()[1])
        ours.append(between - began)
        theirs.append(time.perf_counter() - between)
    own_error = result.read("summary.json")["estimators"]["it"]["armse"]["pA"]
    multiple = statistics.median(ours) / statistics.median(theirs)
    table = Table(
        ["program", "launch to exit", "a step", "spread", "multiple", "target", "RMS error of pA"]
    )
    for name, seconds, rmse, judged in [
        ("by hand", theirs, error, ["", ""]),
        (
            "Hindsight",
            ours,
            own_error,
            [number(multiple), verdict(f"{TARGET}", multiple <= TARGET)],
        ),
    ]:
        middle = statistics.median(seconds)
        step = duration(middle / (RUNS * STEPS))
        table.add(name, duration(middle), step, spread(seconds), *judged, number(rmse, 4))
    return [table]
