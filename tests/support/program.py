"""Runs the built program in a scratch folder, alone or under mpirun."""

import csv
import json
import os
import signal
import subprocess
import tempfile
import time
import unittest
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PROGRAM = Path(os.environ.get("HINDSIGHT_PROGRAM", ROOT / "build/hindsight"))
PATIENCE = 300  # Seconds after which a wait counts as a hang.
# AddressSanitizer reserves terabytes, and holds on to freed memory.
SANITIZER_SETTINGS = {key: os.environ[key] for key in ["ASAN_OPTIONS"] if key in os.environ}
counts_memory = unittest.skipIf(SANITIZER_SETTINGS, "the sanitizer's memory would count")

# Open MPI keeps to shared memory and the loopback interface.
MPI_SETTINGS = {
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_oob_tcp_if_include": "lo",
}
if os.geteuid() == 0:
    MPI_SETTINGS |= {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}

WALK_MODEL = """
[model]
dt = 1
states = ["x"]
outputs = ["y"]
constants = { a = 1 }
equations = '''
next(x) = a * x
y = x
'''
[prior]
x = "normal(0, 1)"
[noise.process]
x = "normal(0, 1)"
[noise.measurement]
y = "normal(0, 1)"
"""


def simulate(steps, runs, more=""):
    return f"[simulate]\nsteps = {steps}\nruns = {runs}\nseed = 1\n{more}\n"


def estimator(name, method, more=""):
    return f"[[estimator]]\nname = {json.dumps(name)}\nmethod = '{method}'\n{more}\n"


EKF = estimator("EKF", "ekf")
PARTICLES = estimator("PF", "particle", "particles = 100")
WALK = WALK_MODEL + simulate(20, 200) + EKF + PARTICLES


def results_of(folder):
    """The bytes of every file that must not depend on ranks or interruptions."""
    varying = {"timing.json", "provenance.json", "report.html", "figures", "checkpoint", "slurm"}
    files = {path.relative_to(folder): path for path in folder.rglob("*") if path.is_file()}
    return {
        str(name): path.read_bytes() for name, path in files.items() if not varying & {*name.parts}
    }


def children_of(pid):
    listings = Path(f"/proc/{pid}/task").glob("*/children")
    return [int(child) for listing in listings for child in listing.read_text().split()]


def kill_if_alive(pid):
    try:
        os.kill(pid, signal.SIGKILL)
    except ProcessLookupError:
        pass


class ProgramTest(unittest.TestCase):
    def setUp(self):
        scratch = tempfile.TemporaryDirectory(prefix="hindsight-test-")
        self.addCleanup(scratch.cleanup)
        self.folder = Path(scratch.name)
        # One mpirun removes the shared folder of sessions just as another starts to use it.
        sessions = tempfile.TemporaryDirectory(prefix="hindsight-mpi-", ignore_cleanup_errors=True)
        self.addCleanup(sessions.cleanup)
        os.chmod(sessions.name, 0o1777)
        self.environment = os.environ | MPI_SETTINGS | {"OMPI_MCA_orte_tmpdir_base": sessions.name}

    def write(self, name, text):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
        return path

    def start(self, *words, ranks=1, launcher=(), **options):
        if ranks > 1:
            launcher = ["mpirun", "--oversubscribe", "-n", str(ranks), *launcher]
        pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
        process = subprocess.Popen(
            [*launcher, PROGRAM, *map(str, words)],
            cwd=self.folder,
            env=self.environment,
            text=True,
            **(pipes | options),
        )
        self.addCleanup(self.end, process)
        return process

    @staticmethod
    def end(process):
        """Kills a process that this test started, and its ranks."""
        if process.poll() is None:
            for pid in [*children_of(process.pid), process.pid]:
                kill_if_alive(pid)
        with process:
            pass

    def finish(self, process, status=0, feed=None):
        out, errors = process.communicate(feed, timeout=PATIENCE)
        self.assertEqual(process.returncode, status, errors)
        return subprocess.CompletedProcess(process.args, status, out, errors)

    def call(self, *words, status=0, feed=None, **options):
        return self.finish(self.start(*words, **options), status, feed)

    def refusal(self, *words, **options):
        return self.call(*words, status=2, **options).stderr

    def study(self, job, *words, out="out", **options):
        """Runs the text of a job without a report, and returns its summary."""
        self.write("job.toml", job)
        self.call("run", "job.toml", "--out", out, "--no-report", *words, **options)
        return self.json(f"{out}/summary.json")

    def json(self, name):
        return json.loads((self.folder / name).read_text())

    def rows(self, name):
        with (self.folder / name).open(newline="") as file:
            return list(csv.DictReader(file))

    def wait_until(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            self.assertLess(time.monotonic(), deadline, "waited in vain")
            time.sleep(0.005)

    def progress(self, out):
        known = (self.folder / out / "checkpoint/progress.json").exists()
        return self.json(f"{out}/checkpoint/progress.json") if known else {"done": -1}

    def assert_same_results(self, first, second, but=()):
        one, other = (results_of(self.folder / name) for name in (first, second))
        self.assertIn("summary.json", one)
        self.assertEqual(one.keys(), other.keys())
        self.assertEqual([name for name in one if one[name] != other[name] and name not in but], [])
