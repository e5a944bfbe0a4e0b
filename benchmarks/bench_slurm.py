"""On a real SLURM, jobs of two processes and one minute finish a study that takes several.

It needs root, and `../shared/tools/with-slurm`, which starts a one-node SLURM in a network namespace.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import xarray as xr

import sweep

WITH_SLURM = Path(__file__).resolve().parents[2] / "shared" / "tools" / "with-slurm"
POINTS, PAUSE = 1500, 0.5

MODEL = """
import os, time

def model(rng, *, x: int):
    time.sleep(float(os.environ.get("PAUSE", 0)))
    return {"y": x + rng.random()}
"""

# The node has two CPUs, so two jobs run while the third waits.
CLUSTER = """
type = "slurm"
jobs = 3
cores = 2
processes = 2
job_cpu = 1
memory = "3GB"
walltime = "00:01:00"
security = true
log_directory = "logs"
"""


def jobs() -> dict[str, str]:
    """The state of each job that SLURM remembers."""
    listing = subprocess.check_output(["squeue", "--noheader", "--states=all", "--format=%i %T"], text=True)
    return dict(line.split() for line in listing.splitlines())


def run_study(folder: Path) -> None:
    (folder / "m.py").write_text(MODEL)
    (folder / "s.toml").write_text(f'model = "m.py:model"\nreplicates = {POINTS // 3}\ngrid.x = [1, 2, 3]')
    (folder / "slurm.toml").write_text(CLUSTER)
    command = [sys.executable, "-m", "sweep", "run", "s.toml", "--store", "s.zarr", "--cluster", "slurm.toml"]
    started, states, cancelled = time.monotonic(), {}, None
    with subprocess.Popen(command, cwd=folder, env=os.environ | {"PAUSE": str(PAUSE)}) as run:
        while run.poll() is None:
            states |= jobs()
            if not cancelled and list(states.values()).count("RUNNING") == 2 and len(states) == 3:
                cancelled = next(job for job, state in states.items() if state == "PENDING")
                subprocess.run(["scancel", cancelled], check=True)
            if time.monotonic() - started > 3600:
                run.terminate()
            time.sleep(2)
    seconds, endings = time.monotonic() - started, Counter((states | jobs()).values())
    assert run.returncode == 0, f"the run gave exit code {run.returncode}"
    assert cancelled, "no job was cancelled as it waited"
    assert endings["TIMEOUT"] > 2, f"no replacement reached its time limit: {endings}"
    assert not endings.keys() & {"PENDING", "RUNNING"}, f"jobs were left behind: {endings}"
    assert not list(folder.glob(".sweep-keys-*")), "the keys were left behind"
    serial = sweep.run(folder / "s.toml", folder / "serial.zarr", workers=0, progress=False)
    xr.testing.assert_equal(sweep.open(folder / "s.zarr").load(), serial.load())
    print(f"{POINTS:,} points of {PAUSE} s took {seconds:.0f} s on at most 4 processes, under TLS.")
    print(
        f"Of {endings.total()} jobs, {endings['TIMEOUT']} timed out, and job {cancelled} was cancelled as it waited."
    )
    print("No job was left in the queue, and the store equals a serial run's.")


def main() -> None:
    if os.geteuid() or not WITH_SLURM.exists() or not shutil.which("slurmctld"):
        print("Skipped: this needs root, SLURM's daemons and ../shared/tools/with-slurm.")
    else:
        subprocess.run([WITH_SLURM, sys.executable, "-m", "benchmarks.bench_slurm"], check=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        run_study(Path(name))
