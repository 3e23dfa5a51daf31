"""MHE against do-mpc"""

from harness.bench import JOBS, Bench
from harness.comparison import Work, compare
from harness.peer import Peer
from harness.table import Table


def run(bench: Bench) -> list[Table]:
    work = Work(
        "MHE, two-species reactor, N = 11",
        JOBS / "reactor.toml",
        [Peer("do-mpc", "do_mpc_reactor")],
        500,
        {"estimator.it.method": "mhe", "estimator.it.horizon": 11, "output.runs": 10},
    )
    return [compare(bench, [work])]
