"""Studies on three hosts, of which one is cut off and comes back, and one is killed. Each must equal a serial run.

The hosts are namespaces, so this needs root and Linux. Dask keeps its default timeouts.
`python -m benchmarks.bench_hosts CASE…` runs some of the cases.
"""

import os
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import xarray as xr
from distributed import Client

import sweep
from benchmarks.hosts import INTERFACE, PRIVATELY, Host, make_bridge
from sweep.engine.store.inbox import JOURNAL, RESULTS
from sweep.engine.store.report import summarize

NAMES = ("steady", "cut", "killed")
# For each case, its study and the hosts that see the project's folder, with the model and the stores.
CASES = {
    "shared": ("single", NAMES),
    "unshared": ("single", ()),
    "mixed": ("single", ("cut",)),
    "chain": ("second", ("steady", "killed")),
    "jobs": ("single", ("steady",)),
}

FILES = {
    "m.py": """
import os, socket, time
from pathlib import Path
import sweep
from helper import scale

def trace():
    "Note a call in a folder that only the benchmark reads, and be slow for as long as it asks."
    if folder := os.environ.get("TRACE"):
        with open(f"{folder}/{socket.gethostname()}.calls", "a") as file:
            file.write(".")
        time.sleep(0.25 * Path(folder, "slow").exists())

@sweep.model(y=sweep.Output(), path=sweep.Output(dims="time"))
def single(rng, *, x: int):
    trace()
    return {"y": scale(x) + rng.random(), "path": rng.random(rng.integers(1000, 2500))}

def first(rng, *, x: int):
    return {"y": scale(x) + rng.random()}

@sweep.model(z=sweep.Output(), path=sweep.Output(dims="time"))
def second(rng, *, y: float):
    trace()
    return {"z": y * rng.random(), "path": y + rng.random(2500)}
""",
    "helper.py": "def scale(x):\n    return 10 * x\n",
    "single.toml": 'model = "m.py:single"\nreplicates = 1000\ngrid.x = [1, 2, 3]',
    "first.toml": 'model = "m.py:first"\nreplicates = 1000\ngrid.x = [1, 2, 3]',
    "second.toml": 'model = "m.py:second"\nsource = "first.toml"',
}
PYTHON = shlex.quote(sys.executable)


class Trial:
    """A case's folders and hosts, and its run."""

    def __init__(self, case: str, stack: ExitStack) -> None:
        self.study, sharing = CASES[case]
        self.root = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        self.project, self.trace = self.root / "project", self.root / "trace"
        self.project.mkdir()
        self.trace.mkdir()
        (self.trace / "slow").touch()
        for name, text in FILES.items():
            (self.project / name).write_text(text)
        self.hosts = {
            name: stack.enter_context(Host(name, None if name in sharing else self.project)) for name in NAMES
        }
        self.blind = [host for name, host in self.hosts.items() if name not in sharing]
        self.workers_files: set[Path] = set()

    def calls(self, name: str) -> int:
        file = self.trace / f"{name}.calls"
        return file.stat().st_size if file.exists() else 0

    @contextmanager
    def running(self, *where: str, **environment: str) -> Iterator[None]:
        """Run the study, slowly until the block ends."""
        command = [sys.executable, "-m", "sweep", "run", f"{self.study}.toml", *where]
        command += ["--store", f"stores/{self.study}.zarr"]
        with (self.trace / "client.log").open("w") as log:
            env = os.environ | environment
            self.run = subprocess.Popen(command, cwd=self.project, stdout=log, stderr=log, env=env)
        try:
            self.wait(lambda: all(self.calls(name) > 60 for name in NAMES), "every host to work")
            yield
            (self.trace / "slow").unlink()
            assert self.run.wait(600) == 0, "the run failed"
        except BaseException:
            self.run.kill()
            for file in sorted(self.trace.glob("*.log")):
                print(f"-- {file.name}", *file.read_text().splitlines()[-25:], sep="\n")
            raise

    def wait(self, condition: Callable[[], object], what: str) -> float:
        started = time.monotonic()
        while not condition():
            assert self.run.poll() is None, f"the run ended while we waited for {what}"
            assert time.monotonic() - started < 400, f"waited in vain for {what}"
            with suppress(OSError):
                self.workers_files |= {*self.project.glob(f"stores/{self.study}.zarr/{JOURNAL}/*/*{RESULTS}")}
            time.sleep(0.5)
        return time.monotonic() - started

    def fail_two_hosts(self, are_dropped: Callable[[], bool]) -> str:
        """Cut one host off until the scheduler has given its work to others, and kill another for good."""
        self.hosts["cut"].unplug()
        self.hosts["killed"].kill()
        seconds = self.wait(are_dropped, "the scheduler to drop two hosts")
        steady = self.calls("steady")
        self.wait(lambda: self.calls("steady") > steady + 20, "the work to go on")
        before = self.calls("cut")
        self.hosts["cut"].plug_in()
        self.wait(lambda: self.calls("cut") > before + 20, "the host to come back")
        return f"two hosts were dropped after {seconds:.0f} s, and one came back"

    def check(self) -> str:
        """Compare every store with a serial run's."""
        assert bool(self.workers_files) == (len(self.blind) < len(NAMES)), (
            "workers write if and only if they can"
        )
        for host in self.blind:
            if host.name != "killed":
                stray = host.run(f"find {shlex.quote(str(self.project))} -mindepth 1")
                assert not stray, f"{host.name} wrote where the store is not: {stray}"
        serial = self.root / "serial"
        sweep.run(
            self.project / f"{self.study}.toml", serial / f"{self.study}.zarr", workers=0, progress=False
        )
        for expected in (stores := list(serial.glob("*.zarr"))):
            store = self.project / "stores" / expected.name
            xr.testing.assert_equal(sweep.open(store).load(), sweep.open(expected).load())
            assert summarize(store, verify=True)["damage"] == []
        assert len(stores) == (2 if self.study == "second" else 1)
        calls = {name: self.calls(name) for name in NAMES}
        return (
            f"3,000 points took {sum(calls.values()):,} calls {calls}; {len(self.workers_files)} of the workers' "
            "files were seen in the journal; the store equals a serial run's"
        )


def on_a_scheduler(trial: Trial, stack: ExitStack) -> str:
    """The scheduler has a fourth host. Each worker starts again when it ends, as a service would."""
    head = stack.enter_context(Host("head", trial.project))
    address, quiet = f"tcp://{head.address}:8786", "--no-dashboard --dashboard-address 127.0.0.1:0"
    head.start(
        f"{PYTHON} -m distributed.cli.dask_scheduler --host {address} {quiet}", trial.trace / "head.log"
    )
    for name, host in trial.hosts.items():
        worker = (
            f"{PYTHON} -m distributed.cli.dask_worker {address} --interface {INTERFACE} --nthreads 2 {quiet}"
        )
        script = f"export TRACE={shlex.quote(str(trial.trace))}; while :; do {worker} --no-nanny; done"
        host.start(script, trial.trace / f"{name}.log")
    with Client(address, timeout=180, set_as_default=False) as client, trial.running("--scheduler", address):
        return trial.fail_two_hosts(lambda: len(client.nthreads()) == 1)


def as_batch_jobs(trial: Trial, stack: ExitStack) -> str:
    """A cluster file with TLS, at a site that names the interface. `sbatch` starts a job on the next free host."""
    folder = trial.trace
    for name, host in trial.hosts.items():
        (folder / f"{name}.enter").write_text(shlex.join(host.enter))
    scripts = {
        "sbatch": f"""for host in {" ".join(NAMES)}; do
            [ -e $host.enter ] && mkdir $host.busy 2>/dev/null || continue
            cp "$1" $host.job
            TRACE=$PWD setsid $(cat $host.enter) bash $PWD/$host.job >>$host.log 2>&1 &
            echo $host > $!.host; echo $!; exit
        done; echo no host is free >&2; exit 1""",
        "scancel": "kill -KILL -- -$1; echo >> cancelled; rmdir $(cat $1.host).busy",
        "squeue": "for job in *.host; do kill -0 ${job%.host} 2>/dev/null && echo ${job%.host}; done; true",
    }
    for name, script in scripts.items():
        (folder / name).write_text(f"#!/bin/bash\ncd {shlex.quote(str(folder))}\n{script}\n")
        (folder / name).chmod(0o755)
    (folder / "jobqueue.yaml").write_text(f"jobqueue:\n  slurm:\n    interface: {INTERFACE}\n")
    (trial.project / "c.toml").write_text(
        'type = "slurm"\njobs = 3\ncores = 2\nprocesses = 1\nnanny = false\nmemory = "4GB"\n'
        f"security = true\nshared_temp_directory = '{folder}'"
    )
    environment = {"PATH": f"{folder}:{os.environ['PATH']}", "DASK_CONFIG": str(folder / "jobqueue.yaml")}
    with trial.running("--cluster", "c.toml", **environment):
        (folder / "killed.enter").unlink()
        cancelled = folder / "cancelled"
        return trial.fail_two_hosts(lambda: cancelled.exists() and cancelled.stat().st_size >= 2)


def main(*cases: str) -> None:
    if os.geteuid() or not all(map(shutil.which, ("ip", "unshare", "nsenter"))):
        print("Skipped: this needs root, iproute2 and util-linux.")
    else:
        script = "import sys, benchmarks.bench_hosts as hosts; hosts.run_cases(sys.argv[1:])"
        subprocess.run([*PRIVATELY, sys.executable, "-c", script, *(cases or CASES)], check=True)


def run_cases(cases: list[str]) -> None:
    make_bridge()
    for case in cases:
        with ExitStack() as stack:
            trial = Trial(case, stack)
            events = (as_batch_jobs if case == "jobs" else on_a_scheduler)(trial, stack)
            print(f"{case}: {events}; {trial.check()}.", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
