"""Runs Hindsight on a job, and reads what it measured of itself."""

import csv
import json
import os
import shutil
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
JOBS = ROOT / "benchmarks" / "jobs"

# By run, then step, then column.
Series = list[list[list[float]]]


class BenchmarkError(Exception):
    pass


def output_of(command: list[str]) -> str:
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode != 0:
        raise BenchmarkError(f"`{' '.join(command)}` failed: {done.stderr.strip()}")
    return done.stdout


@dataclass
class Result:
    """A result folder. In a comparison, its job has one estimator."""

    folder: Path
    peak_bytes: int

    def read(self, name: str) -> Any:
        return json.loads((self.folder / name).read_text())

    def timing(self) -> Any:
        (timing,) = self.read("timing.json")["estimators"].values()
        return timing

    def series(self, name: str, columns: list[str]) -> Series:
        runs: dict[str, list[list[float]]] = {}
        with (self.folder / name).open(newline="") as file:
            for row in csv.DictReader(file):
                runs.setdefault(row["run"], []).append([float(row[c] or "nan") for c in columns])
        return list(runs.values())


@dataclass
class Bench:
    program: Path
    folder: Path  # For scratch files.
    repeats: int

    def environment(self) -> dict[str, str]:
        threads = {f"{name}_NUM_THREADS": "1" for name in ["OMP", "OPENBLAS", "MKL", "NUMBA"]}
        return {**os.environ, **threads, "HINDSIGHT_CACHE": str(self.folder / "kernels")}

    def execute(self, command: list[str | Path], settings: dict[str, Any]) -> None:
        for key, value in settings.items():
            command = [*command, "--set", f"{key}={json.dumps(value)}"]
        done = subprocess.run(command, env=self.environment(), capture_output=True, text=True)
        if done.returncode != 0:
            raise BenchmarkError(f"`{' '.join(map(str, command))}` said: {done.stderr.strip()}")

    def compile(self, job: Path, settings: dict[str, Any]) -> float:
        """Returns the seconds that checking the job takes with an empty cache."""
        shutil.rmtree(self.folder / "kernels", ignore_errors=True)
        start = time.perf_counter()
        self.execute([self.program, "check", job], settings)
        return time.perf_counter() - start

    def run(self, job: Path, settings: dict[str, Any]) -> Result:
        folder = Path(tempfile.mkdtemp(dir=self.folder))
        # A child of Python would inherit its peak memory; a child of GNU time does not.
        measured: list[str | Path] = ["time", "--format=%M", f"--output={folder / 'peak'}"]
        self.execute(
            [*measured, self.program, "run", job, "--out", folder / "out", "--no-report"], settings
        )
        return Result(folder / "out", 1024 * int((folder / "peak").read_text()))
