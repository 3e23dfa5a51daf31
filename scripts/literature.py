#!/usr/bin/env python3
"""Runs the examples of five papers, and prints their published figures beside ours.

Each study leaves a result folder with its report. An interrupted call goes on where it stopped.
"""

import argparse
import json
import math
import os
import re
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
Row = list[str]

CLIPPED_FOR_LONG = ["simulate.steps=801", "estimator={name='clipped EKF', method='clipped-ekf'}"]

# A study's folder, and what it sets. The job is the part of the name before any "-".
STUDIES: dict[str, list[str]] = {
    "batch_reactor": [],
    "reactor_densities": [],
    "three_species_batch": [],
    "three_species_cstr": [],
    "three_species_batch-long": CLIPPED_FOR_LONG,
    "three_species_cstr-long": CLIPPED_FOR_LONG,
    "two_steady_states": [],
    "reactor_good_prior": [],
    "reactor_bad_prior": [],
    "mole_fractions": [],
    "horizon_one": [],
    "varshney_1": [],
    "varshney_2": [],
    "hicks_ray_1": [],
    "hicks_ray_1-ellipses": [
        "simulate.runs=1",
        "noise.process={}",
        "estimator={name='MHE', method='mhe', arrival='uniform', covariance='kkt'}",
        "sweep.estimator.MHE.horizon=[5, 10, 20, 50]",
    ],
    "hicks_ray_2": [],
    "polyethylene_stand_in": [],
}
DIAGNOSES = ["three_species_batch", "three_species_cstr", "two_steady_states"]

TABLE_4 = {
    "clipped EKF, nearer prior": "no",
    "MHE 11, nearer prior": "yes",
    "clipped EKF": "no",
    "MHE 11": "no",
    "clipped EKF, below 4.5": "no",
    "MHE 11, below 4.5": "yes",
    "clipped EKF, below 5.5": "no",
    "MHE 11, below 5.5": "no",
    "MHE 21, below 5.5": "no",
    "MHE 41, below 5.5": "yes",
}
VARSHNEY = {
    ("I", "MHE-mEKF"): "0.3864, 0.1320, 0.0108",
    ("I", "MHE-EnKF"): "0.3883, 0.1326, 0.0108",
    ("I", "augmented mEKF"): "0.5318, 0.1796, 0.0118",
    ("I", "augmented EnKF"): "0.5451, 0.1840, 0.0123",
    ("II", "MHE-mEKF"): "0.3963, 0.1435, 0.0116",
    ("II", "MHE-EnKF"): "0.3967, 0.1422, 0.0116",
    ("II", "augmented mEKF"): "0.5304, 0.2306, 0.0125",
    ("II", "augmented EnKF"): "0.5409, 0.2333, 0.0124",
}


def with_error(value: float | None, error: float | None) -> str:
    if value is None or not error:
        return "-" if value is None else f"{value:.3g}"
    decimals = max(0, 1 - math.floor(math.log10(error)))
    return f"{value:.{decimals}f} ± {error:.{decimals}f}"


class Results:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def read(self, study: str, name: str = "summary") -> Any:
        return json.loads((self.folder / study / f"{name}.json").read_text())

    def scores(self, study: str, estimator: str) -> Any:
        return self.read(study)["estimators"][estimator]

    def converged(self, study: str, estimator: str) -> str:
        share, runs = self.scores(study, estimator)["converged"], self.read(study)["runs"]
        error = f" ± {math.sqrt(share * (1 - share) * runs):.0f}" if 0 < share < 1 else ""
        return f"{round(share * runs)}{error} of {runs}"

    def armse(self, study: str, estimator: str, *variables: str) -> Row:
        scores = self.scores(study, estimator)
        return [with_error(scores["armse"][name], scores["armse_se"][name]) for name in variables]

    def pressure_mse(self, study: str, estimator: str) -> str:
        """The errors of pA and pB move together, so their standard errors add at most."""
        scores = self.scores(study, estimator)
        value, error = (
            sum(scores[key][p] or 0 for p in ("pA", "pB")) / 2 for key in ("mse", "mse_se")
        )
        return with_error(value, error)


def examples_1_and_2(results: Results) -> Iterator[Row]:
    yield ["study", "estimator", "published", "runs that converge", "overall error"]
    claims = {"EKF": "fails", "clipped EKF": "converges late", "MHE": "converges"}
    for study in sorted(one for one in STUDIES if one.startswith(("batch", "three_species"))):
        for name, claim in claims.items():
            if name not in results.read(study)["estimators"]:
                continue
            overall = results.scores(study, name)["overall"]
            error = with_error(overall["mean"], overall["se"])
            yield [f"`{study}`", name, claim, results.converged(study, name), error]


def example_3(results: Results) -> Iterator[Row]:
    yield ["estimator", "converges, published", "runs that converge"]
    for name, claim in TABLE_4.items():
        yield [name, claim, results.converged("two_steady_states", name)]


def ungarala_2007(results: Results) -> Iterator[Row]:
    yield ["estimator", "good prior, published", "ours", "bad prior, published", "ours"]
    priors = ("good", "bad")
    for label, name, good, bad in (
        ("EKF", "EKF", "0.00367", "5.277"),
        ("MHE, N = 3", "MHE", "0.00405", "0.143"),
        ("CEKF on pressures", "CEKF", "", ""),
    ):
        ours = [results.pressure_mse(f"reactor_{prior}_prior", name) for prior in priors]
        yield [label, good, ours[0], bad, ours[1]]
    ours = [results.pressure_mse("mole_fractions", f"{prior} prior") for prior in priors]
    yield ["CEKF on mole fractions", "0.00004", ours[0], "0.014", ours[1]]


def ungarala_2007_times(results: Results) -> Iterator[Row]:
    yield ["time for 101 measurements", "published", "ours"]
    timing = results.read("reactor_bad_prior", "timing")["estimators"]
    for name, published in ("EKF", "0.33 s"), ("MHE", "293 s"), ("CEKF", "0.35 s"):
        yield [name, published, f"{101e3 * timing[name]['seconds_per_step']:.2g} ms"]


def ungarala_2009(results: Results) -> Iterator[Row]:
    yield ["estimator", "MSE"]
    for name in results.read("horizon_one")["estimators"]:
        yield [name, results.pressure_mse("horizon_one", name)]


def varshney(results: Results) -> Iterator[Row]:
    yield ["case", "estimator", "published x1, x2, θ", "x1", "x2", "θ"]
    for (case, name), published in VARSHNEY.items():
        study = "varshney_1" if case == "I" else "varshney_2"
        yield [case, name, published, *results.armse(study, name, "x1", "x2", "theta")]


def hicks_ray(results: Results) -> Iterator[Row]:
    yield ["scenario", "estimator", "ARMSE of c", "ARMSE of T"]
    for scenario in "12":
        for name in ("full solve", "advanced step"):
            yield [scenario, name, *results.armse(f"hicks_ray_{scenario}", name, "c", "T")]


TABLES = {
    "Haseltine and Rawlings, examples 1 and 2": examples_1_and_2,
    "Haseltine and Rawlings, table 4": example_3,
    "Ungarala, Dolence and Li, table 1 (MSE)": ungarala_2007,
    "Ungarala, Dolence and Li, table 1 (times)": ungarala_2007_times,
    "Ungarala 2009": ungarala_2009,
    "Varshney and others, tables 2 and 3 (ARMSE)": varshney,
    "Zavala, Laird and Biegler, figures 3 and 4": hicks_ray,
}


def markdown(rows: Iterator[Row]) -> str:
    header = next(rows)
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, ["---"] * len(header), *rows))


def renew_tables(page: str, tables: dict[str, str]) -> str:
    """Replaces the table beneath each comment that holds a table's title."""
    return re.sub(
        r"(<!-- (.+) -->\n\n)(?:\|.*\n)*",
        lambda found: found[1] + tables[found[2]] if found[2] in tables else found[0],
        page,
    )


def job(study: str) -> str:
    return str(ROOT / "jobs" / f"{study.split('-')[0]}.toml")


def run_all(options: argparse.Namespace, more: list[str]) -> None:
    launcher = ["mpirun", "--oversubscribe", "-n", str(options.ranks)] if options.ranks > 1 else []
    if launcher and os.geteuid() == 0:
        launcher.append("--allow-run-as-root")
    for study, settings in STUDIES.items():
        started = time.monotonic()
        command = [*launcher, options.program, "run", job(study), "--out", options.out / study]
        command += ["--resume", *(word for one in settings for word in ("--set", one)), *more]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        print(f"{study}: {time.monotonic() - started:.0f} s", file=sys.stderr)
    for study in DIAGNOSES:
        with (options.out / f"{study}-diagnosis.txt").open("w") as file:
            subprocess.run([options.program, "diagnose", job(study)], check=True, stdout=file)


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, epilog="Further arguments go to `hindsight run`.", allow_abbrev=False
    )
    parser.add_argument("--ranks", type=int, default=2)
    parser.add_argument("--out", type=Path, default=Path("results/literature"))
    parser.add_argument("--program", default=str(ROOT / "build/hindsight"))
    parser.add_argument("--page", type=Path, help="a page whose tables are to be renewed")
    options, more = parser.parse_known_args()
    started = time.monotonic()
    try:
        run_all(options, more)
    except FileNotFoundError as error:
        print(
            f"{error.filename} is missing. scripts/demo installs and builds all.", file=sys.stderr
        )
        return 1
    except subprocess.CalledProcessError as error:
        return error.returncode
    tables = {title: markdown(rows(Results(options.out))) for title, rows in TABLES.items()}
    text = "\n".join(f"## {title}\n\n{table}" for title, table in tables.items())
    (options.out / "tables.md").write_text(text)
    print(text)
    if options.page:
        options.page.write_text(renew_tables(options.page.read_text(), tables))
    print(f"All is in {options.out}, after {time.monotonic() - started:.0f} s.", file=sys.stderr)
    return 0


if __name__ == "__main__":
    sys.exit(main())
