"""The Slurm profile, on a real one-node cluster that has only a loopback interface."""

import os
import re
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

import h5py
import pytest

from tests.commands import BIN, ROOT, require, wait_for

STUDY = """\
name: queued
parameters: {households: {1: 1, 3: 1}, horizon: 60}
grid: {latent_period: {from: 3, to: 7, count: 40}}
series: false
solver: {ranks: 2}
"""
QUICK = [
    *("--slurm-init-seconds-before-status-checks", "2", "--seconds-between-status-checks", "2"),
    *("--slurm-no-account", "--latency-wait", "2"),
]
SEARCH_PATH = f"{os.environ['PATH']}:/usr/sbin:/sbin"


@pytest.fixture(scope="module")
def inside():
    """The words that run a command inside the cluster."""
    require(os.geteuid() == 0, "root")
    for program in ("slurmctld", "munged", "ip", "unshare", "nsenter"):
        require(shutil.which(program, path=SEARCH_PATH), program)
    apart = ["unshare", "--net", "--mount", "--pid", "--kill-child", "--mount-proc"]
    require(subprocess.run([*apart, "true"]).returncode == 0, "the right to make namespaces")
    script, variables = (
        Path(__file__).with_name("slurm_cluster.sh"),
        os.environ | {"PATH": SEARCH_PATH},
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with (
        tempfile.TemporaryDirectory() as folder,  # pytest's paths are too long for a socket.
        subprocess.Popen([*apart, "bash", script, folder], env=variables, **pipes) as cluster,
    ):
        assert cluster.stdout.readline() == b"ready\n"
        spaces = f"/proc/{cluster.pid}/ns"
        yield [
            "nsenter",
            f"--net={spaces}/net",
            f"--mount={spaces}/mnt",
            f"--pid={spaces}/pid_for_children",
        ]


def test_a_cancelled_job_is_retried_and_the_results_match_a_local_run(inside, tmp_path, results):
    def slurm(*command):
        return subprocess.check_output([*inside, *command], text=True).strip()

    (tmp_path / "study.yaml").write_text(STUDY)
    command = [
        *inside,
        "env",
        f"--chdir={tmp_path}",
        BIN / "snakemake",
        "results/queued/summary.csv",
    ]
    command += ["--snakefile", ROOT / "Snakefile", "--configfile", "study.yaml"]
    log = tmp_path / "log"
    with log.open("w") as file:
        run = subprocess.Popen(
            [*command, "--profile", ROOT / "slurm", *QUICK], stdout=file, stderr=file
        )
    first = wait_for(lambda: slurm("squeue", "-h", "-t", "running", "-o", "%i") or run.poll())
    assert run.poll() is None, log.read_text()
    slurm("scancel", first)
    assert run.wait(timeout=300) == 0, log.read_text()

    jobs = slurm("squeue", "-h", "-t", "all", "-S", "i", "-o", "%T %C %l %m").splitlines()
    cancelled, retried = (line.split() for line in jobs)  # The other steps never queued.
    assert (cancelled[:2], retried[:2]) == (["CANCELLED", "2"], ["COMPLETED", "2"])
    for before, after in zip(cancelled[2:], retried[2:], strict=True):
        assert int(re.match(r"\d+", after)[0]) > int(re.match(r"\d+", before)[0])
    out = tmp_path / "results" / "queued"
    [shard] = (out / "shards").glob("*.h5")
    with h5py.File(shard) as file:
        assert file.attrs["ranks"] == 2
    assert (out / "summary.csv").read_bytes() == (
        results(STUDY).folder / "summary.csv"
    ).read_bytes()


@pytest.mark.slow
def test_a_job_that_outlives_a_killed_run_does_no_harm(inside, tmp_path):
    def slurm(*command):
        return subprocess.check_output([*inside, *command], text=True).strip()

    study = STUDY.replace("count: 40", "count: 5000").replace("ranks: 2", "ranks: auto")
    (tmp_path / "my study.yaml").write_text(study)
    command = [*inside, "env", f"--chdir={tmp_path}", BIN / "hhcore", "run", "my study.yaml"]
    command += ["summary.csv", "--out", "my results", "--profile", "slurm", *QUICK]
    shards = tmp_path / "my results" / "shards"
    killed = subprocess.Popen(command, stderr=subprocess.DEVNULL, start_new_session=True)
    wait_for(lambda: list(shards.glob(".*.partial")))
    orphan = slurm("squeue", "-h", "-o", "%i")
    slurm("scontrol", "suspend", orphan)
    os.killpg(killed.pid, signal.SIGKILL)
    killed.wait()

    subprocess.run(command, check=True, timeout=300)
    [shard] = shards.iterdir()
    slurm("scontrol", "resume", orphan)
    wait_for(lambda: not slurm("squeue", "-h"))
    assert slurm("squeue", "-h", "-t", "all", "-j", orphan, "-o", "%T") == "FAILED"
    assert list(shards.iterdir()) == [shard]


@pytest.mark.slow
def test_a_study_of_the_papers_runs_on_the_cluster(inside, tmp_path):
    target = "results/papers/studies/doenges-2023-timing/summary.csv"
    command = [*inside, "env", f"--chdir={tmp_path}", BIN / "snakemake", target]
    command += ["--snakefile", ROOT / "Snakefile", "--profile", ROOT / "slurm", *QUICK]
    done = subprocess.run(command, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    assert "SLURM jobid" in done.stderr
    assert len((tmp_path / target).read_text().splitlines()) == 4
