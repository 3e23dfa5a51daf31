"""The real root, with the simulated ranks of the benchmarks."""

import json
import subprocess

from tests.support.program import EKF, PATIENCE, PROGRAM, WALK_MODEL, ProgramTest, simulate

RUNS = 3_000_000_000


class SimulatedRanks(ProgramTest):
    def test_a_thousand_ranks_finish_a_study_of_billions_of_runs(self):
        job = WALK_MODEL + simulate(5, RUNS) + EKF + "[output]\nlisted_runs = 100\n"
        self.write("job.toml", job)
        words = [PROGRAM.with_name("simulated_ranks"), "job.toml", "out", "1000", "1e-4"]
        done = subprocess.run(words, cwd=self.folder, capture_output=True, timeout=PATIENCE)
        self.assertEqual(done.returncode, 0, done.stderr)
        shares = json.loads(done.stdout)
        self.assertTrue(0 < shares["whole_study"] <= shares["between_units"] <= 1, shares)
        self.assertGreater(shares["seconds"], RUNS * 1e-4 / 1000)
        self.assertEqual(len(self.rows("out/runs.csv")), 100)
