"""Plant-size MHE against CasADi with Ipopt"""

import statistics
from contextlib import closing
from typing import Any

from harness.bench import ROOT, Bench, Result
from harness.comparison import rms_error, task_of
from harness.peer import Peer, PeerProcess, install
from harness.table import Table, duration, megabytes, number, spread, verdict

JOB = ROOT / "jobs" / "polyethylene_stand_in.toml"
PEER = Peer("CasADi", "casadi_plant", "Ipopt")
INTERVALS = 15
# Enough for the median step to have a full window.
SETTINGS = {"simulate.steps": 3 * INTERVALS}
TIMED_SOLVES = 2  # Of the peer, in each turn.
PEER_STEPS = INTERVALS + 1 + TIMED_SOLVES


def error_of(result: Result, estimate: list[float]) -> str:
    """At the first full window, where both sides solve the same problem."""
    states = result.read("summary.json")["model"]["states"]
    truth = result.series("samples.csv", [f"{name}_true" for name in states])[0][INTERVALS]
    return number(rms_error([[estimate]], [[truth]], 0), 4)


def add_ours(table: Table, results: list[Result], setup: float) -> float:
    """Returns the seconds of a background solve."""
    summary = results[0].read("summary.json")
    (estimator,) = summary["estimators"].values()
    flagged = sum(estimator["steps"].values()) - estimator["steps"]["ok"]
    estimate = results[0].series("estimates.csv", summary["model"]["states"])[0][INTERVALS]
    backgrounds = [result.timing()["background"]["median"] for result in results]
    onlines = [result.timing()["online"]["median"] for result in results]
    background, online = statistics.median(backgrounds), statistics.median(onlines)
    peak = max(result.peak_bytes for result in results)
    table.add(
        "Hindsight, background solve",
        duration(background),
        spread(backgrounds),
        "",
        verdict("under 1 GB", peak < 1e9),
        error_of(results[0], estimate) + f" ({flagged} steps flagged)" * (flagged > 0),
        megabytes(peak),
        f"{setup:.1f} s",
    )
    table.add(
        "Hindsight, on-line correction",
        duration(online),
        spread(onlines),
        f"1/{number(background / online)}",
        verdict("1/200", background / online >= 200),
    )
    return background


def add_theirs(table: Table, answers: list[Any], setup: float, ours: float, result: Result) -> None:
    solves = [answer["seconds"] * PEER_STEPS / TIMED_SOLVES for answer in answers]
    ratio = statistics.median(solves) / ours
    last = answers[-1]
    table.add(
        str(PEER),
        duration(statistics.median(solves)),
        spread(solves),
        number(ratio),
        verdict("6", ratio >= 6),
        error_of(result, last["estimates"][0][0]) + " (flagged)" * (last["unconverged"] > 0),
        megabytes(last["peak_bytes"]),
        f"{setup:.1f} s",
    )


def run(bench: Bench) -> list[Table]:
    table = Table(
        ["program", "a window", "spread", "ratio", "target", "RMS error", "memory", "set-up"]
    )
    setup = bench.compile(JOB, SETTINGS)
    results = [bench.run(JOB, SETTINGS)]
    python = install(PEER.package)
    if python is None:
        add_ours(table, results, setup)
        table.add(str(PEER), "missing: it could not be installed")
        return [table]
    task = task_of(results[0])
    for name in ["inputs", "measurements"]:
        task[name] = [task[name][0][:PEER_STEPS]]
    with closing(PeerProcess(bench, python, PEER, task)) as process:
        answers = [process.take_turn()]
        for _ in range(1, min(bench.repeats, 2)):
            results.append(bench.run(JOB, SETTINGS))
            answers.append(process.take_turn())
    add_theirs(table, answers, process.setup_seconds, add_ours(table, results, setup), results[0])
    return [table]
