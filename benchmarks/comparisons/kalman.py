"""Kalman filters against FilterPy"""

from harness.bench import JOBS, Bench
from harness.comparison import Work, compare
from harness.peer import Peer
from harness.table import Table


def run(bench: Bench) -> list[Table]:
    works = [
        Work(
            f"{method.upper()}, two-species reactor",
            JOBS / "reactor.toml",
            [Peer("FilterPy", "filterpy_reactor")],
            500,
            {"estimator.it.method": method, "simulate.runs": 20_000, "output.runs": 100},
        )
        for method in ["ekf", "ukf"]
    ]
    return [compare(bench, works)]
