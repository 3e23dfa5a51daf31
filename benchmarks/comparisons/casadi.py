"""MHE of horizon 11 against hand-written CasADi"""

from harness.bench import JOBS, Bench
from harness.comparison import Work, compare
from harness.peer import Peer
from harness.table import Table

SOLVERS = {"ipopt": "Ipopt", "fatrop": "Fatrop", "sqpmethod": "Gauss-Newton SQP as generated C"}
# The job, the least ratio that is aimed at, and the runs of a study and of one too small for lanes.
REACTORS = {
    "two species": ("reactor.toml", 8, 20_000, 400),
    "three species": ("three_species.toml", 4, 4000, 100),
}


def run(bench: Bench) -> list[Table]:
    peers = [Peer("CasADi", "casadi_reactor", SOLVERS[name], {"solver": name}) for name in SOLVERS]
    settings = {"estimator.it.method": "mhe", "estimator.it.horizon": 11, "output.runs": 10}
    works = [
        Work(
            f"{name}, {runs:,} runs", JOBS / job, rivals, target, settings | {"simulate.runs": runs}
        )
        for name, (job, target, many, few) in REACTORS.items()
        for runs, rivals in [(many, peers), (few, peers[-1:])]
    ]
    return [compare(bench, works)]
