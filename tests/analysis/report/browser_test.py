"""Reports of real runs, opened in headless Chromium."""

import base64
import html
import json
import re
import shutil
import subprocess
import unittest
from xml.etree import ElementTree

from tests.support.program import (
    EKF,
    PATIENCE,
    ROOT,
    WALK,
    WALK_MODEL,
    ProgramTest,
    estimator,
    simulate,
)

# The report forbids scripts, so a page around it does the looking.
INSPECTOR = """<!DOCTYPE html><meta charset="utf-8"><pre></pre>
<iframe src="out/report.html" width="900" onload="
  const page = this.contentDocument;
  document.querySelector('pre').textContent = JSON.stringify({
    drawn: [...page.querySelectorAll('figure')]
      .filter(figure => figure.querySelector('img')?.naturalWidth > 0).map(figure => figure.id),
    figures: page.querySelectorAll('figure').length,
    links: [...page.querySelectorAll('a.files')].map(link => link.getAttribute('href')),
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    title: page.querySelector('h1').textContent,
    text: page.body.innerText,
  })"></iframe>"""

PAIR = """
[model]
states = ["a", "b"]
outputs = ["y"]
equations = ["next(a) = 0.9 * a + b", "next(b) = 0.8 * b", "y = a"]
[prior]
a = "normal(0, 1)"
b = "normal(0, 1)"
[noise.process]
a = "normal(0, 0.3)"
b = "normal(0, 0.3)"
[noise.measurement]
y = "normal(0, 0.5)"
"""


class ReportTest(ProgramTest):
    def run_job(self, job, *words, out="out"):
        self.write("job.toml", job)
        return self.call("run", "job.toml", "--out", out, *words)

    def page(self, out="out"):
        return (self.folder / out / "report.html").read_text()

    def points(self, figure, series):
        return [row for row in self.rows(f"out/figures/{figure}.csv") if row["series"] == series]


@unittest.skipUnless(shutil.which("chromium"), "needs chromium")
class Browser(ReportTest):
    def open(self, *figures):
        flags = [
            "--headless",
            "--no-sandbox",
            "--disable-gpu",
            "--disable-background-networking",
            "--host-resolver-rules=MAP * ~NOTFOUND",
            "--allow-file-access-from-files",
            "--enable-logging=stderr",
            f"--user-data-dir={self.folder / 'profile'}",
            "--dump-dom",
        ]
        inspector = self.write("inspector.html", INSPECTOR).as_uri()
        browser = subprocess.run(
            ["chromium", *flags, inspector],
            capture_output=True,
            text=True,
            timeout=PATIENCE,
            check=True,
        )
        self.assertNotIn(":CONSOLE", browser.stderr)
        seen = json.loads(html.unescape(re.search("<pre>(.*)</pre>", browser.stdout, re.S)[1]))
        self.assertEqual(len(seen["drawn"]), seen["figures"])
        self.assertLessEqual(set(figures), set(seen["drawn"]))
        self.assertEqual(seen["overflow"], 0)
        self.assertNotRegex(seen["text"], r"\b(nan|inf|null)\b")
        for name in seen["drawn"]:
            for kind in ("svg", "pdf", "csv"):
                self.assertIn(f"figures/{name}.{kind}", seen["links"])
        return seen

    def test_a_study_of_ten_estimators_with_odd_names(self):
        title = "<b>A</b> & 'B' \"C\""
        names = ["<i>x</i> & y", "it's `echo`", "50%s \\n {a}_b^2", "=1+1", 'a,"b"', "θ @x $1"]
        names += ["a rather long name, " * 4, "END", "#9", "../up"]
        entries = "".join(
            estimator(name, "ekf", f"noise.measurement.y = 'normal(0, {0.5 * 1.3**i})'")
            for i, name in enumerate(names)
        )
        job = f"title = {json.dumps(title)}\n{PAIR}{simulate(20, 30)}{entries}"
        self.run_job(job + "[[density]]\nstep = 1\n")
        seen = self.open(
            *("ranking", "error_over_time", "error_over_runs", "error_against_cost", "estimates"),
            *("worst_run", "consistency", "ellipses", "density_1", "density_1_marginals"),
        )
        self.assertEqual(seen["title"], title)
        svg = ElementTree.parse(self.folder / "out/figures/error_over_time.svg")
        drawn = "".join(svg.getroot().itertext()).replace("\u2060", "").replace("’", "'")
        for name in names:
            self.assertIn(name.strip(), seen["text"])
            self.assertIn(name[:15], drawn)
        self.assertTrue(self.points("error_over_time", "'=1+1"))

    def test_a_recording(self):
        self.call("run", ROOT / "jobs/starter.toml", "--out", "out")
        self.open("fit", "innovations", "likelihood", "estimates", "parameters")

    def test_a_sweep(self):
        sweep = "[sweep]\nsimulate.steps = [5, 10, 20]\nestimator.EKF.iterations = [1, 2]\n"
        self.run_job(PAIR + simulate(5, 10) + EKF + sweep)
        self.open("sweep", "sweep_map", "sweep_cost", "sweep_ellipses")


class Files(ReportTest):
    def test_figures_hold_the_results(self):
        self.run_job(WALK)
        errors = [
            row["x_rmse"] for row in self.rows("out/over_time.csv") if row["estimator"] == "PF"
        ]
        self.assertEqual([row["y"] for row in self.points("error_over_time", "PF")], errors)
        svg = (self.folder / "out/figures/error_over_time.svg").read_bytes()
        self.assertIn(base64.b64encode(svg).decode(), self.page())
        armse = self.json("out/summary.json")["estimators"]["EKF"]["armse"]["x"]
        for name, pattern in ("scores.md", r"EKF \| (\S+)"), ("scores.tex", r"EKF & (\S+)"):
            text = (self.folder / "out/figures" / name).read_text()
            self.assertAlmostEqual(float(re.search(pattern, text)[1]), armse, delta=0.001)

    def test_long_curves_keep_their_mean_square(self):
        self.run_job(WALK_MODEL + simulate(400, 3) + EKF)
        squares = [float(row["y"]) ** 2 for row in self.points("error_over_time", "EKF")]
        self.assertEqual(len(squares), 100)
        mse = self.json("out/summary.json")["estimators"]["EKF"]["mse"]["x"]
        self.assertAlmostEqual(sum(squares) / 100, mse)

    def test_without_gnuplot_the_figures_can_be_made_later(self):
        self.environment["HINDSIGHT_GNUPLOT"] = str(self.folder / "absent")
        self.assertIn("hindsight report", self.run_job(WALK).stderr)
        self.assertIn("<table>", self.page())
        self.assertNotIn("<img", self.page())
        del self.environment["HINDSIGHT_GNUPLOT"]
        self.assertEqual(self.call("report", "out").stderr, "")
        self.assertNotIn("not been drawn", self.page())

    def test_runs_that_all_diverge_are_reported(self):
        self.run_job(WALK_MODEL + simulate(9, 3) + estimator("wild", "ekf", "constants.a = 1e300"))
        self.assertIn("No estimator finished", self.page())
        self.assertNotIn("not been drawn", self.page())

    def test_folders_are_compared_without_harm_to_their_reports(self):
        self.run_job(WALK, out="one")
        self.run_job(WALK, "--set", "model.constants.a=0.5", "--no-report", out="two")
        self.call("report", "one", "two")
        self.assertIn("a = 0.5", self.page("comparison"))
        self.assertEqual(len(self.rows("comparison/figures/comparison.csv")), 4)
        self.assertIn("--out", self.refusal("report", "one", "two", "--out", "one"))
        self.assertIn("no results", self.refusal("report", "three"))
