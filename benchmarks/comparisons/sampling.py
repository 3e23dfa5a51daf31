"""Particles and ensembles against `particles` and DAPPER"""

from harness.bench import JOBS, Bench
from harness.comparison import Work, compare
from harness.peer import Peer
from harness.table import Table


def run(bench: Bench) -> list[Table]:
    works = [
        Work(
            "bootstrap filter, growth model, 100,000 particles",
            JOBS / "growth.toml",
            [Peer("particles", "particles_growth")],
            10,
        ),
        Work(
            "EnKF, Lorenz-96, 40 members",
            JOBS / "lorenz96.toml",
            [Peer("DAPPER", "dapper_lorenz")],
            5,
        ),
    ]
    return [compare(bench, works)]
