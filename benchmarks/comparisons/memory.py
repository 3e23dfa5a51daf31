"""A million particles"""

from harness.bench import JOBS, Bench
from harness.table import Table, duration, megabytes, verdict

LIMIT = 200e6


def run(bench: Bench) -> list[Table]:
    table = Table(["three-species reactor", "a step", "memory", "target"])
    for proposal in ["guided", "bootstrap"]:
        settings = {
            "estimator.it.method": "particle",
            "estimator.it.particles": 1_000_000,
            "estimator.it.proposal": proposal,
            "simulate.runs": 1,
            "simulate.steps": 20,
            # From the poor guess next to no particle would survive.
            "prior.cC": "normal(0, 0.5)",
        }
        bench.compile(JOBS / "three_species.toml", settings)
        result = bench.run(JOBS / "three_species.toml", settings)
        table.add(
            f"{proposal} proposal",
            duration(result.timing()["seconds_per_step"]),
            megabytes(result.peak_bytes),
            verdict(f"under {megabytes(LIMIT)}", result.peak_bytes < LIMIT),
        )
    return [table]
