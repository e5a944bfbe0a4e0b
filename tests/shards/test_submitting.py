"""The scripts of a job array, with commands that stand in for the batch systems' and only note their arguments."""

import json
import os
import shlex
import subprocess
from pathlib import Path

import pytest

# Each system's command, its answer, the task's number, what asks for tasks 1 and 3-4, and what waits for job 77.
SYSTEMS = {
    "slurm": ("sbatch", "77;main", "SLURM_ARRAY_TASK_ID", "--array=1,3-4%2", "--dependency=afterany:77"),
    "pbs": ("qsub", "77[].head", "PBS_ARRAY_INDEX", "-J 1-4", "-W depend=afterany:77[].head"),
    "sge": ("qsub", "77.1-4:1", "SGE_TASK_ID", "-t 1-4 -tc 2", "-hold_jid 77 "),
    "lsf": ("bsub", "Job <77> is submitted to queue <q>.", "LSB_JOBINDEX", "[1,3-4]%2", "-w ended(77)"),
}
STORE = "my 'runs'/$(touch oops) %j.zarr"
SETTING = "site=a'b\"; touch oops"


@pytest.fixture
def fake(lab, monkeypatch):
    """Makes a command that appends its arguments to NAME.log, one to a line, and prints an answer."""
    monkeypatch.setenv("PATH", f"{lab.folder}{os.pathsep}{os.environ['PATH']}")

    def make(name, answer="", code=0):
        log = lab.folder / f"{name}.log"
        Path(name).write_text(
            f"#!/bin/sh\nprintf '%s\\n' \"$@\" '' >>{shlex.quote(str(log))}\necho {shlex.quote(answer)}\nexit {code}\n"
        )
        Path(name).chmod(0o755)
        return lambda: [call.split("\n") for call in log.read_text().strip().split("\n\n")]

    lab.study("grid.x = [1, 2, 3, 4]")
    return make


def cluster(kind, **more):
    options = {"type": kind, "jobs": 2, "cores": 2, "memory": "1GB", "python": "fake-python"} | more
    Path("c.toml").write_text("\n".join(f"{key} = {json.dumps(value)}" for key, value in options.items()))


@pytest.mark.parametrize("kind", SYSTEMS)
def test_the_array_has_the_shards_that_lack_points_and_the_merge_waits_for_it(lab, fake, kind):
    command, answer, variable, array, wait = SYSTEMS[kind]
    submitted, ran = fake(command, answer), fake("fake-python")
    cluster(kind, queue="short", job_script_prologue=["touch loaded"])
    flags = shlex.join(["--set", SETTING])
    lab(f"merge {shlex.quote(STORE)} {lab.shards(4, 2, flags=flags)}", 1)
    said = lab(f"submit s.toml --cluster c.toml --shards 4 --store {shlex.quote(STORE)} {flags}")
    assert "lacks 3 points, in 3 of 4 shards" in said
    first, second = map(" ".join, submitted())
    assert array in first
    assert wait in second

    folder = STORE.replace(".zarr", ".parts")
    assert " short\n" in Path(folder, "task.sh").read_text()
    for script in ("./task.sh", "./merge.sh"):
        subprocess.run(script, cwd=folder, env=os.environ | {variable: "3"}, check=True)
    task, merge = ran()
    assert task[2:] == [
        *("run", "s.toml", f"--set={SETTING}", "--workers=2", f"--skip={STORE}"),
        *("--shard=3/4", f"--store={folder}/3-of-4.zarr"),
    ]
    assert merge[2:] == ["merge", "--", STORE, *(f"{folder}/{n}-of-4.zarr" for n in (1, 3, 4))]
    assert Path("loaded").exists()
    assert not list(Path().rglob("oops"))
    if kind == "slurm":
        lab(shlex.join(task[2:]).replace("--workers=2", "--workers=0"))
        assert "in shards 1, 4 of 4" in lab(shlex.join(merge[2:]), 1)


def test_htcondor_gets_a_node_for_each_task_and_a_final_merge(lab, fake):
    submitted = fake("condor_submit_dag")
    cluster("htcondor")
    lab("submit s.toml --cluster c.toml")
    assert submitted()[0][-1] == "array.dag"
    dag = Path("stores/s.parts/array.dag").read_text().splitlines()
    assert dag[2:5] == ["JOB task2 job.sub", 'VARS task2 script="task" shard="2"', "FINAL merge job.sub"]
    assert "MY.DaskWorkerCores = 2\n" in Path("stores/s.parts/job.sub").read_text()


def test_nothing_is_submitted_when_only_scripts_are_wanted_or_nothing_is_lacking(lab, fake):
    fake("sbatch", "sbatch: no such partition", code=1)
    cluster("slurm")
    assert "sh stores/s.parts/submit.sh" in lab("submit s.toml --cluster c.toml --write-only")
    assert not Path("sbatch.log").exists()
    assert "did not take" in lab("submit s.toml --cluster c.toml", 2)
    assert "from 1 to" in lab("submit s.toml --cluster c.toml --shards 0", 2)
    cluster("slurm", queue="a\nrm x")
    assert "line break" in lab("submit s.toml --cluster c.toml", 2)
    lab("run s.toml --workers 0")
    assert "Nothing to run" in lab("submit s.toml --cluster c.toml")
    assert "move away stores/s.zarr" in lab("submit s.toml --cluster c.toml --set seed=2", 2)
