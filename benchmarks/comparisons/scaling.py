"""How cost grows"""

import math
import statistics
from collections.abc import Callable
from pathlib import Path
from typing import Any

from harness.bench import JOBS, Bench, Result
from harness.table import Table, duration, megabytes

Settings = dict[str, Any]


def a_step(result: Result) -> float:
    return float(result.timing()["seconds_per_step"])


def growth(
    bench: Bench,
    columns: list[str],
    job: Path,
    settings_of: dict[int, Settings],
    cost_of: Callable[[Result], float] = a_step,
) -> Table:
    """The exponent is the slope of log cost against log size, from the row above."""
    table = Table([*columns, "exponent", "memory", "set-up"])
    last: tuple[int, float] | None = None
    for size, settings in settings_of.items():
        setup = bench.compile(job, settings)
        results = [bench.run(job, settings) for _ in range(min(bench.repeats, 3))]
        cost = statistics.median(map(cost_of, results))
        exponent = f"{math.log(cost / last[1]) / math.log(size / last[0]):.2f}" if last else ""
        memory = megabytes(results[0].peak_bytes)
        table.add(f"{size:,}", duration(cost), exponent, memory, f"{setup:.1f} s")
        last = (size, cost)
    return table


def horizon(length: int) -> Settings:
    return {
        "estimator.it.method": "mhe",
        "estimator.it.horizon": length,
        "simulate.steps": 10_000,
        "simulate.runs": max(1, 100 // length),
    }


def ring(size: int, method: str) -> Settings:
    return {
        "model.states": [f"x[{size}]"],
        "model.outputs": [f"y[{size}]"],
        "model.constants.n": size,
        "simulate.runs": max(1, 400 // size),
        "simulate.steps": 20 if size < 1000 else 3,
        "estimator.it.method": method,
    }


def particles(count: int) -> Settings:
    return {"estimator.it.particles": count, "simulate.runs": max(1, 200_000 // count)}


def grid(side: int) -> Settings:
    return {"density.it.grid": [side, side]}


def run(bench: Bench) -> list[Table]:
    horizons = {length: horizon(length) for length in [10, 100, 1000]}
    clouds = {10**power: particles(10**power) for power in range(3, 7)}
    grids = {side**2: grid(side) for side in [200, 400, 800]}
    return [
        growth(bench, ["MHE horizon", "a step"], JOBS / "reactor.toml", horizons),
        *(
            growth(
                bench,
                [f"states, `{method}`", "a step"],
                JOBS / "ring.toml",
                {size: ring(size, method) for size in sizes},
            )
            for method, sizes in [("ekf", [10, 40, 160]), ("enkf", [10, 40, 160, 1000])]
        ),
        growth(bench, ["particles", "a step"], JOBS / "growth.toml", clouds),
        growth(
            bench,
            ["grid points", "the whole job"],
            JOBS / "posterior.toml",
            grids,
            lambda result: result.read("timing.json")["seconds"],
        ),
    ]
