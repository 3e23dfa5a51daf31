#!/usr/bin/env python3
"""Measures start-up, speed-up on two ranks, memory, and the root's cost for each unit of work.

It needs no peers, and a quiet machine with two cores. Name parts to run only those.
"""

import argparse
import json
import os
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
REACTOR = (ROOT / "jobs/batch_reactor.toml").read_text()
MODEL = REACTOR.split("[[estimator]]")[0]
ESTIMATORS = REACTOR.split("[[density]]")[0]
EKF = MODEL + '[[estimator]]\nname = "EKF"\nmethod = "ekf"\n'
TWO_PEAKS = (ROOT / "jobs/two_peaked_sensor.toml").read_text().split("[[estimator]]")[0]
DENSITY = '[[density]]\nname = "late"\n'
VARYING = ("timing.json", "provenance.json")
RESUME = "--no-report --resume"
STUDY_SECONDS = 600  # Of a simulated study, if no rank ever waited.


@dataclass
class Result:
    seconds: float  # From the launch to the exit.
    megabytes: float  # The peak of the largest process.
    timing: dict[str, Any]


@dataclass
class Bench:
    program: Path
    folder: Path
    repeats: int

    def run(self, job: str, runs: int, ranks: int = 1, more: str = "--no-report") -> Result:
        (self.folder / "job.toml").write_text(job)
        out = self.folder / "out"
        if "--resume" not in more:
            shutil.rmtree(out, ignore_errors=True)
        launcher = ["mpirun", "--oversubscribe", "-n", str(ranks)] if ranks > 1 else []
        words = [*launcher, str(self.program), "run", "job.toml", "--out", "out", *more.split()]
        with (self.folder / "log").open("w") as log:
            began = time.perf_counter()
            process = subprocess.Popen(
                [*words, f"--set=simulate.runs={runs}"], cwd=self.folder, stdout=log, stderr=log
            )
            _, process.returncode, usage = os.wait4(process.pid, 0)
            seconds = time.perf_counter() - began
        if process.returncode != 0:
            sys.exit((self.folder / "log").read_text())
        return Result(seconds, usage.ru_maxrss / 1024, json.loads((out / VARYING[0]).read_text()))

    def results(self) -> dict[Path, bytes]:
        out = self.folder / "out"
        files = [*out.glob("*.*"), *out.glob("densities/*")]
        return {path: path.read_bytes() for path in files if path.name not in VARYING}


def spread(values: list[float]) -> str:
    return f"{statistics.median(values):.3g} ({min(values):.3g} to {max(values):.3g})"


def start_up(bench: Bench) -> None:
    cold = []
    for _ in range(bench.repeats):
        shutil.rmtree(os.environ["HINDSIGHT_CACHE"], ignore_errors=True)
        cold.append(bench.run(EKF, 10).seconds)
    print(f"10 EKF runs, empty cache, no report: {spread(cold)} s")
    bench.run(REACTOR, 10)
    for label, job, runs, ranks, more in [
        ("10 EKF runs, warm cache, no report", EKF, 10, 1, "--no-report"),
        ("10 EKF runs, warm cache, with the report", EKF, 10, 1, ""),
        ("the whole reactor job on two ranks, with the report", REACTOR, 1000, 2, ""),
    ]:
        seconds = [bench.run(job, runs, ranks, more).seconds for _ in range(bench.repeats)]
        print(f"{label}: {spread(seconds)} s")


def side_by_side(bench: Bench, job: str, runs: int) -> float:
    """The time of two copies of a job that never talk, which shows what the machine allows."""
    copies = [Bench(bench.program, bench.folder / name, 1) for name in ("left", "right")]
    for copy in copies:
        copy.folder.mkdir(exist_ok=True)
    with ThreadPoolExecutor(len(copies)) as pool:
        return statistics.mean(pool.map(lambda copy: copy.run(job, runs).seconds, copies))


def speed_up(bench: Bench) -> None:
    for label, job, runs in [
        ("runs of the reactor", ESTIMATORS, 20_000),
        ("grid points, reactor at step 40", f"{MODEL}{DENSITY}step = 40\nconstraints = []", 1),
        ("grid points, reactor with its constraints at step 6", f"{MODEL}{DENSITY}step = 6", 1),
        ("grid points, two-peaked sensor at step 30", f"{TWO_PEAKS}{DENSITY}step = 30", 1),
        ("grid points, two-peaked sensor at step 100", f"{TWO_PEAKS}{DENSITY}step = 100", 1),
    ]:
        (bench.folder / "job.toml").write_text(job)
        compiling = [str(bench.program), "check", "job.toml"]
        subprocess.run(compiling, cwd=bench.folder, capture_output=True, check=True)
        alone, shared, apart = [], [], []
        for _ in range(bench.repeats):
            alone.append(bench.run(job, runs).seconds)
            shared.append(alone[-1] / bench.run(job, runs, 2).seconds)
            apart.append(2 * alone[-1] / side_by_side(bench, job, runs))
        print(f"{label}: {spread(alone)} s on one rank; two are {spread(shared)} times as fast,")
        print(f"  and two separate copies {spread(apart)} times", flush=True)


def memory(bench: Bench) -> None:
    bench.run(EKF, 1)  # The compiler is no rank.
    for runs in (10_000, 1_000_000):
        result = bench.run(EKF, runs, 2)
        print(f"{runs} EKF runs on two ranks: {result.megabytes:.0f} MB, {result.seconds:.1f} s")


def many_ranks(bench: Bench) -> None:
    bench.run(REACTOR, 1000)
    alone = bench.results()
    bench.run(REACTOR, 1000, 32)
    if bench.results() != alone:
        sys.exit("32 ranks gave other bytes than one")
    print(f"32 ranks: the same bytes as one, in {len(alone)} files")


def efficiency(ranks: int, unit: float, root: float) -> float:
    """Mean value analysis of ranks that each compute a unit and then queue at the root."""
    waiting = busy = 0.0
    for workers in range(1, ranks):
        response = root * (1 + waiting)
        rate = workers / (unit + response)
        waiting, busy = rate * response, rate * unit
    return busy / ranks


def run_seconds(bench: Bench, job: str, runs: int) -> float:
    """Of a run late in a study on one rank."""
    before = bench.run(job, runs).timing["seconds"]
    return float(bench.run(job, 2 * runs, 1, RESUME).timing["seconds"] - before) / runs


def root_seconds(bench: Bench, job: str, runs: int) -> float:
    """For a unit late in a study on two ranks. The root is charged as if only the second rank's
    half of the units had cost it anything."""
    before = bench.run(job, runs, 2).timing["root"]
    after = bench.run(job, runs * 2, 2, RESUME).timing["root"]
    spent = [root["units"] * root["seconds_per_unit"] for root in (before, after)]
    return float((spent[1] - spent[0]) / ((after["units"] - before["units"]) / 2))


def drive_root(bench: Bench, job: str, runs: int, ranks: int, run_seconds: float) -> dict[str, Any]:
    (bench.folder / "job.toml").write_text(
        re.sub(r"(?m)^runs = \d+", f"runs = {runs}", job, count=1)
    )
    words = [str(bench.program.with_name("simulated_ranks")), "job.toml", "simulated"]
    done = subprocess.run(
        [*words, str(ranks), str(run_seconds)], cwd=bench.folder, capture_output=True, check=True
    )
    root = json.loads((bench.folder / "simulated/timing.json").read_text())["root"]
    return {**json.loads(done.stdout), **root}


def root_cost(bench: Bench) -> None:
    few_rows = "\n[output]\nlisted_runs = 1000\n"
    for label, job, runs, ranks, target in [
        ("EKF", EKF + few_rows, 500_000, 1000, 0.9),
        ("EKF, clipped EKF and MHE", ESTIMATORS + few_rows, 5000, 10_000, 0.8),
    ]:
        run = run_seconds(bench, job, runs)
        root = root_seconds(bench, job, runs)
        driven = drive_root(bench, job, round(STUDY_SECONDS * ranks / run), ranks, run)
        unit = STUDY_SECONDS * ranks / driven["units"]
        projected = efficiency(ranks, unit, root)
        print(f"{label}, on {ranks} ranks for {STUDY_SECONDS} s:")
        print(f"  a unit takes {unit:.3g} s, and the root at most {root * 1e6:.0f} µs")
        verdict = "met" if projected >= target else "MISSED"
        print(f"  projected: {projected:.1%}; {target:.0%} {verdict}")
        print(f"  simulated ranks: {driven['between_units']:.1%} between units,", end=" ")
        print(f"{driven['whole_study']:.1%} over the whole study,", end=" ")
        print(f"{driven['seconds_per_unit'] * 1e6:.0f} µs a unit", flush=True)


def disk_limit(bench: Bench) -> None:
    for label, job, runs in [("EKF", EKF, 500_000), ("EKF, clipped EKF and MHE", ESTIMATORS, 5000)]:
        seconds = run_seconds(bench, job, runs)
        row = (bench.folder / "out/runs.csv").stat().st_size / (2 * runs)
        print(f"{label}: a run takes {seconds * 1e6:.3g} µs and writes {row:.0f} bytes,", end=" ")
        print(f"so 1 GB/s serves {1e9 * seconds / row:.0f} ranks", flush=True)


PARTS: dict[str, Callable[[Bench], None]] = {
    part.__name__: part for part in (start_up, speed_up, memory, many_ranks, root_cost, disk_limit)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--program", type=Path, default=ROOT / "build/hindsight")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()}")
    if os.geteuid() == 0:
        os.environ.update(OMPI_ALLOW_RUN_AS_ROOT="1", OMPI_ALLOW_RUN_AS_ROOT_CONFIRM="1")
    with tempfile.TemporaryDirectory() as folder:
        os.environ["HINDSIGHT_CACHE"] = f"{folder}/cache"
        bench = Bench(arguments.program.resolve(), Path(folder), arguments.repeats)
        for name in arguments.parts or PARTS:
            print(f"# {name}", flush=True)
            PARTS[name](bench)


if __name__ == "__main__":
    main()
