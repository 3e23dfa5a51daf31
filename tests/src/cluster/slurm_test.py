"""`submit` and `status` against a private Slurm on the loopback address."""

import json
import os
import subprocess
import tempfile
import time

from tests.support.program import (
    EKF,
    PARTICLES,
    PROGRAM,
    ROOT,
    WALK,
    WALK_MODEL,
    ProgramTest,
    simulate,
)

ODD = 'Jo\'s "best" $HOME `id` #1 100%j'


class Slurm(ProgramTest):
    @classmethod
    def setUpClass(cls):
        scratch = tempfile.TemporaryDirectory(prefix="hindsight-slurm-")
        cls.addClassCleanup(scratch.cleanup)
        cls.cluster = scratch.name
        script = ROOT / "scripts/slurm-cluster"
        cls.addClassCleanup(subprocess.run, [script, "stop", cls.cluster], check=True)
        subprocess.run([script, "start", cls.cluster], check=True)

    def setUp(self):
        super().setUp()
        inherited = ("SLURM_", "SBATCH_", "SQUEUE_")
        self.environment = {
            k: v for k, v in self.environment.items() if not k.startswith(inherited)
        }
        self.environment["SLURM_CONF"] = f"{self.cluster}/slurm.conf"
        self.environment["PATH"] = f"{PROGRAM.parent}:{os.environ['PATH']}"
        self.write("job.toml", WALK)

    def slurm(self, *words):
        return subprocess.check_output(words, cwd=self.folder, env=self.environment, text=True)

    def submit(self, *words, out="out"):
        return self.call("submit", "job.toml", "--out", out, "--no-report", *words).stdout.split()[
            -1
        ]

    def wait_for_the_end(self, job):
        def ended():
            time.sleep(0.3)
            state = self.slurm("squeue", "--noheader", "--jobs", job, "--format=%T %r")
            if "BeginTime" in state:  # Slurm makes a requeued job wait.
                time.sleep(1.1)  # It refuses a launch in the second in which the last one ended.
                self.slurm("scontrol", "update", f"job={job}", "StartTime=now")
            return not state

        self.wait_until(ended)

    def test_a_signalled_job_requeues_itself_and_finishes(self):
        job = f"title = {json.dumps(ODD)}\n" + WALK_MODEL + simulate(30, 10000) + EKF + PARTICLES
        self.study(job, out="calm")
        number = self.submit("--tasks", "2", "--time", "10", "--checkpoint-every", "0.003", out=ODD)
        self.write("job.toml", "edited while the job waits")
        self.wait_until(lambda: self.progress(ODD)["done"] > 0)
        self.slurm("scancel", "--batch", "--signal=USR1", number)
        self.wait_for_the_end(number)

        record = self.slurm("scontrol", "show", "job", number)
        log = (self.folder / ODD / f"slurm/{number}.log").read_text()
        for field in (f"JobName={ODD}\n", "Restarts=1", "JobState=COMPLETED"):
            self.assertIn(field, record, log)
        self.assertRegex(log, r"(?s)Stopped.*Requeueing.*Resuming")
        self.assertEqual(self.json(f"{ODD}/timing.json")["ranks"], 2)
        self.assert_same_results("calm", ODD)
        self.assertRegex(self.call("status", ODD).stdout, r"finished\nSlurm .* has left the queue")

    def test_srun_and_the_plain_template(self):
        self.study(WALK, out="calm")
        self.call("new", "slurm")
        plain = self.slurm("sbatch", "--parsable", "slurm.sh", "job.toml", "plain").strip()
        for number in (self.submit("--tasks", "2", "--launcher", "srun"), plain):
            self.wait_for_the_end(number)
        for out in ("out", "plain"):
            self.assertEqual(self.json(f"{out}/timing.json")["ranks"], 2)
            self.assert_same_results("calm", out)

    def test_a_bare_srun_is_told_the_mend(self):
        told = self.refusal("run", "job.toml", launcher=["srun", "--mpi=none", "--ntasks=2"])
        self.assertEqual(told.count("srun --mpi=pmix"), 1)

    def test_a_waiting_job_is_shown_and_not_submitted_twice(self):
        number = self.submit("--sbatch=--hold")
        self.assertRegex(
            self.call("status", "out").stdout, rf"queued\nSlurm +job {number} is PENDING"
        )
        self.assertIn("scancel", self.refusal("submit", "job.toml", "--out", "out", "--overwrite"))
        self.slurm("scancel", number)
        self.assertIn("stopped", self.call("status", "out").stdout)

    def test_what_slurm_refuses_leaves_no_folder(self):
        done = self.call("submit", "job.toml", "--out", "out", "--partition", "absent", status=1)
        self.assertIn("invalid partition", done.stderr)
        self.assertFalse((self.folder / "out").exists())

    def test_dry_run_prints_the_script_and_does_nothing(self):
        asked = "--nodes=4 --tasks=128 --time=1-12 --partition=long --account=lab --module=mpi/4.1"
        script = self.call("submit", "job.toml", "--dry-run", *asked.split()).stdout
        for option in asked.replace("tasks", "ntasks").split()[:-1] + ["--signal=B:USR1@120"]:
            self.assertIn(f"\n#SBATCH {option}\n", script)
        self.assertIn("\nmodule load mpi/4.1", script)
        subprocess.run(["bash", "-n"], input=script, text=True, check=True)
        self.assertIn("USR1@60\n", self.call("submit", "job.toml", "--dry-run", "--time=4").stdout)
        self.assertFalse((self.folder / "results").exists())

    def test_bad_requests_are_refused(self):
        for words in (
            ["--time", "12h"],
            ["--time", "1:2:3:4"],
            ["--time", "2", "--stop-ahead", "120"],
            ["--nodes", "0"],
            ["--out", "back\\slash"],
            ["--launcher", "qsub"],
            ["--account", "two\nlines"],
            ["--sbatch", "mem=4G"],
            ["--set", "simulate.steps=0"],
        ):
            self.refusal("submit", "job.toml", "--dry-run", *words)
