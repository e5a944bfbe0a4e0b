"""Cluster files, and the jobs that they submit. A batch system here is a few scripts that act on this machine."""

import os
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import dask
import psutil
import pytest
import xarray as xr

import sweep
from sweep.engine.execution import job_keeper
from sweep.engine.execution.batch_cluster import start_jobs
from sweep.engine.execution.batch_system import SYSTEMS, read_cluster_file
from tests.engine.toys import draw, run, wait_until

SMALL = 'cores = 1\nmemory = "4GB"\n'


@pytest.fixture
def file(tmp_path, monkeypatch):
    """Writes a cluster file, and the batch system's commands. The real ones are out of reach."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    monkeypatch.setattr(job_keeper, "FIRST_PAUSE_SECONDS", 0.01)
    monkeypatch.setattr(job_keeper, "ROUND_SECONDS", 0.02)

    def write(text, **commands):
        absent = ["sbatch", "squeue", "scancel", "qsub", "qselect", "qstat", "bjobs", "condor_q"]
        for name, script in (dict.fromkeys(absent, "exit 1") | commands).items():
            (tmp_path / name).write_text(f"#!/bin/bash\n{script}\n")
            (tmp_path / name).chmod(0o755)
        (tmp_path / "cluster.toml").write_text(text)
        return tmp_path / "cluster.toml"

    return write


def lines(name):
    return Path(name).read_text().splitlines() if Path(name).exists() else []


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('type = "slrum"', "Did you mean slurm"),
        (f'type = "slurm"\n{SMALL}jobs = 0', "jobs is 0"),
        ('type = "slurm"', "say what one job needs"),
        (f'type = "pbs"\n{SMALL}qeue = "a"', "qeue is not an option for pbs. Did you mean queue"),
        (f'type = "htcondor"\n{SMALL}walltime = "1:00"', "walltime is not an option for htcondor"),
        (f'type = "lsf"\n{SMALL}processes = 2', "processes is 2, but must be a whole number from 1 to 1"),
        ('type = "sge"\ncores = 2\nmemory = 32', "memory is 32, but must be an amount with its unit"),
        (f'type = "slurm"\n{SMALL}adaptive = "yes"', "adaptive must be true or false"),
        (f'type = "slurm"\n{SMALL}job_script_prologue = "module load x"', "must be a list"),
    ],
)
def test_a_bad_cluster_file_is_named_before_a_store_is_made(file, store, text, message):
    with pytest.raises(sweep.SweepError, match=f"cluster.toml: .*{message}"):
        sweep.run(sweep.Study(draw), store, cluster=file(text))
    assert not store.exists()


@pytest.mark.parametrize(
    ("kind", "submit", "cancel", "reply", "number", "asks"),
    [
        ("slurm", "sbatch", "scancel", "Submitted batch job 7", "7", ["--cpus-per-task=4", "--mem=8G"]),
        ("pbs", "qsub", "qdel", "7.server", "7", ["ncpus=4:mem=8192MB"]),
        ("sge", "qsub", "qdel", "Your job 7 has been submitted", "7", ["-pe smp 4", "-l mem_free=2048M"]),
        ("lsf", "bsub", "bkill", "Job <7> is submitted", "7", ["#BSUB -n 4", "#BSUB -M"]),
        ("htcondor", "condor_submit", "condor_rm", "1 job(s) submitted to cluster 7.", "7.0", ["Cores = 4"]),
    ],
)
def test_each_system_is_asked_for_cores_and_memory_and_its_job_is_cancelled(
    file, kind, submit, cancel, reply, number, asks
):
    commands = {submit: f'cat "$@" > job; echo "{reply}"', cancel: 'echo "$@" > cancelled'}
    path = file(f'type = "{kind}"\ncores = 4\nmemory = "8GiB"\nsecurity = false', **commands)
    with ExitStack() as stack:
        start_jobs(path, stack, print)
    assert [ask for ask in asks if ask in Path("job").read_text()] == asks
    assert lines("cancelled") == [number]


@pytest.mark.parametrize(
    ("text", "directives", "resources"),
    [
        ('parallel_environment = "threads"', ["-pe threads 4"], "mem_free=2048M"),
        ('parallel_environment = ""', None, "mem_free=8192M"),
        ('job_extra_directives = ["-pe mine 4"]\nresource_spec = "h_vmem=3G"', ["-pe mine 4"], "h_vmem=3G"),
    ],
)
def test_what_the_user_asks_of_sge_is_not_asked_twice(file, text, directives, resources):
    options = read_cluster_file(file(f'type = "sge"\ncores = 4\nmemory = "8GiB"\n{text}')).options
    assert (options.get("job_extra_directives"), options["resource_spec"]) == (directives, resources)


@pytest.mark.parametrize(
    ("site", "text", "expected"),
    [
        ({}, "", {"host": "127.0.0.1"}),
        ({"scheduler-options": {"port": 9}}, "", {"host": "127.0.0.1", "port": 9}),
        ({"interface": "ib0"}, "", {"interface": "ib0"}),
        ({"interface": "ib0", "scheduler-options": {"interface": "eth0"}}, "", {"interface": "eth0"}),
        (
            {"interface": "ib0", "scheduler-options": {"host": "login"}},
            'interface = "lo"',
            {"interface": "lo"},
        ),
        ({"interface": "ib0"}, 'scheduler_options.host = "127.0.0.2"', {"host": "127.0.0.2"}),
        ({"interface": "ib0"}, 'config_name = "pbs"', {"host": "127.0.0.1"}),
    ],
)
def test_the_scheduler_listens_where_the_file_says_or_else_the_site_or_else_on_loopback(
    file, site, text, expected
):
    path = file(f'type = "slurm"\n{SMALL}{text}')
    read_cluster_file(path)  # dask-jobqueue's defaults load with it.
    with dask.config.set({f"jobqueue.slurm.{name}": value for name, value in site.items()}):
        options = read_cluster_file(path).options["scheduler_options"]
    assert options == expected | {"dashboard": True, "dashboard_address": "127.0.0.1:0"}


def test_every_system_has_an_example_that_is_sound():
    examples = (Path(__file__).parents[2] / "examples").glob("*.toml")
    assert {read_cluster_file(path).kind for path in examples if path.stem in SYSTEMS} == SYSTEMS.keys()


def test_tls_says_what_it_needs(file, store, monkeypatch):
    path = file(f'type = "slurm"\n{SMALL}security = true\nshared_temp_directory = "absent"')
    with pytest.raises(sweep.SweepError, match="to a folder that every node can read"):
        sweep.run(sweep.Study(draw), store, cluster=path)
    monkeypatch.setitem(sys.modules, "cryptography", None)
    with pytest.raises(sweep.SweepError, match=r"security = true needs cryptography.*\[cluster\]"):
        sweep.run(sweep.Study(draw), store, cluster=path)


def test_a_job_that_is_always_refused_ends_the_run_with_the_batch_systems_words(file, store):
    path = file(f'type = "slurm"\n{SMALL}', sbatch="echo invalid partition >&2; exit 1")
    with pytest.raises(sweep.SweepError, match=r"cannot start: invalid partition$"):
        sweep.run(sweep.Study(draw), store, cluster=path)


def test_jobs_that_end_without_a_worker_end_the_run_with_what_to_check(file, store, monkeypatch):
    monkeypatch.setattr(job_keeper, "LISTING_SECONDS", 0.5)
    commands = {"sbatch": "echo 7 | tee queue", "squeue": "cat queue; : > queue"}
    with pytest.raises(sweep.SweepError, match=r"2 jobs ended before any worker .* loopback: set interface"):
        sweep.run(sweep.Study(draw), store, cluster=file(f'type = "slurm"\n{SMALL}', **commands))


def test_a_job_of_two_processes_under_tls_is_replaced_although_every_other_submission_fails(
    file, store, tmp_path, monkeypatch
):
    def model(rng, *, x):
        if os.environ.get("JOB") == "2":
            Path("hanging").touch()
            signal.pause()
        return {"y": x + rng.random()}

    sbatch = """echo >> tries; export JOB=$(wc -l < tries); (( JOB % 2 )) && exit 1
        cp "$1" job; setsid bash job >/dev/null 2>&1 & echo $! | tee -a started"""
    (keys := tmp_path / "my keys").mkdir()
    text = 'type = "slurm"\ncores = 2\nprocesses = 2\nmemory = "8GB"\nsecurity = true\n'
    text += 'shared_temp_directory = "my keys"'
    path = file(text, sbatch=sbatch, scancel='echo $1 >> cancelled; kill -KILL -- "-$1"')
    study = {"grid": {"x": [1, 2]}}
    with dask.config.set({"distributed.deploy.lost-worker-timeout": "0.5s"}), ThreadPoolExecutor(1) as thread:
        running = thread.submit(sweep.run, sweep.Study(model, **study), store, cluster=path)
        wait_until(lambda: Path("hanging").exists() or running.done())
        job = psutil.Process(int(lines("started")[0]))
        sockets = [found for member in job.children(recursive=True) for found in member.net_connections()]
        os.killpg(job.pid, signal.SIGKILL)
        ds = running.result(timeout=180)
    xr.testing.assert_equal(ds, run(model, tmp_path / "here.zarr", **study))
    assert {found.laddr.ip for found in sockets} == {"127.0.0.1"}
    assert "tls://127.0.0.1" in Path("job").read_text()
    assert lines("cancelled") == lines("started")
    assert (len(lines("started")), list(keys.iterdir())) == (2, [])
