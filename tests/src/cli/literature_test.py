"""scripts/literature.py, on its cheapest studies."""

import contextlib
import io
import re
import unittest.mock

from scripts import literature
from tests.support.program import PROGRAM, ROOT, ProgramTest


class Literature(ProgramTest):
    def test_the_jobs_have_the_estimators_that_the_tables_name(self):
        names = {}
        for study in literature.STUDIES:
            with open(literature.job(study)) as job:
                names[study] = set(re.findall(r'(?m)^name = "(.*)"', job.read()))
        self.assertLessEqual(set(literature.TABLE_4), names["two_steady_states"])
        for case, name in literature.VARSHNEY:
            self.assertIn(name, names[f"varshney_{len(case)}"])

    def test_a_table_is_computed_and_put_into_the_page(self):
        title = "Ungarala 2009"
        before = (ROOT / "docs/literature.md").read_text()
        self.assertEqual(re.findall("<!-- (.+) -->", before), list(literature.TABLES))
        page = self.write("page.md", before)
        words = ["", "--ranks=1", f"--program={PROGRAM}", f"--out={self.folder}", f"--page={page}"]
        only = {
            "STUDIES": {"horizon_one": ["simulate.runs=3"]},
            "TABLES": {title: literature.TABLES[title]},
            "DIAGNOSES": [],
        }
        with (
            unittest.mock.patch.multiple(literature, **only),
            unittest.mock.patch("sys.argv", [*words, "--no-report"]),
            contextlib.redirect_stdout(io.StringIO()),
        ):
            self.assertEqual(literature.main(), 0)
        lines = zip(before.splitlines(), page.read_text().splitlines(), strict=True)
        changed = dict(new[2:-2].split(" | ") for old, new in lines if old != new)
        self.assertEqual(changed["EKF"], changed["unconstrained MHE 1"])
        mse = self.json("horizon_one/summary.json")["estimators"]["MHE 11"]["mse"]
        value, error = map(float, changed["MHE 11"].split(" ± "))
        self.assertAlmostEqual(value, (mse["pA"] + mse["pB"]) / 2, delta=error / 10)
