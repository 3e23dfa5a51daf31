"""Filters against JAX and numba"""

from pathlib import Path
from typing import Any

from harness.bench import JOBS, Bench
from harness.comparison import Work, compare
from harness.peer import Peer
from harness.table import Table

PEERS = [Peer("JAX", "jax_filters"), Peer("numba", "numba_filters")]
BY_HAND = Peer("numba", "numba_filters", "by hand across runs", {"across_runs": True}, limit=True)
# Each with the least ratio that is aimed at.
METHODS: dict[str, tuple[dict[str, Any], float]] = {
    "EKF": ({"method": "ekf"}, 2),
    "UKF": ({"method": "ukf"}, 2),
    "EnKF, 40 members": ({"method": "enkf", "members": 40, "inflation": 1.06}, 1),
    "bootstrap, 1,000 particles": (
        {"method": "particle", "particles": 1000, "proposal": "bootstrap"},
        4,
    ),
}
# Hindsight's runs and the peers', for the methods above. Each side takes about a second.
RUNS = {
    2: [(1_000_000, 1000), (1_000_000, 1000), (2000, 200), (200, 50)],
    8: [(60_000, 200), (60_000, 200), (500, 50), (50, 10)],
    40: [(2000, 16), (2000, 16), (40, 16), (8, 4)],
}


def lorenz(bench: Bench, size: int) -> Path:
    text = (JOBS / "lorenz96.toml").read_text().split("[simulate]")[0].replace("40", str(size))
    job = bench.folder / f"lorenz{size}.toml"
    more = '[noise.process]\nx = "normal(0, 0.2)"\n[simulate]\nsteps = 100\nseed = 1\n'
    job.write_text(text + more + '[[estimator]]\nname = "it"\nmethod = "ekf"\n')
    return job


def run(bench: Bench) -> list[Table]:
    works = []
    for size, runs in RUNS.items():
        job = JOBS / "reactor.toml" if size == 2 else lorenz(bench, size)
        for (title, (keys, target)), (ours, theirs) in zip(METHODS.items(), runs, strict=True):
            settings = {f"estimator.it.{key}": value for key, value in keys.items()}
            settings |= {"simulate.runs": ours, "output.runs": theirs, "model.constraints": []}
            peers = PEERS + [BY_HAND] * (size == 2 and title == "EKF")
            works.append(Work(f"{title}, {size} states", job, peers, target, settings))
    return [compare(bench, works)]
