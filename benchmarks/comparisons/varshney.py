"""MHE-EnKF against CasADi with Ipopt"""

from harness.bench import JOBS, Bench
from harness.comparison import Work, compare
from harness.peer import Peer
from harness.table import Table


def run(bench: Bench) -> list[Table]:
    work = Work(
        "MHE-EnKF, Varshney's case I",
        JOBS / "varshney.toml",
        [Peer("CasADi", "casadi_varshney", "Ipopt")],
        150,
        {"simulate.runs": 400, "output.runs": 2},
    )
    return [compare(bench, [work])]
