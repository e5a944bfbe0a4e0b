"""Hosts made of Linux namespaces, on a bridge. Use them only inside `PRIVATELY`, which leaves the machine alone."""

import shlex
import subprocess
from pathlib import Path
from typing import Self

import psutil

# Every process in a PID namespace ends with its first.
PRIVATELY = ["unshare", "--net", "--mount", "--uts", "--pid", "--fork", "--kill-child", "--mount-proc"]
INTERFACE, SUBNET = "ib0", "10.77.0"


def ip(arguments: str) -> None:
    subprocess.run(["ip", *arguments.split()], check=True)


def make_bridge() -> None:
    """Join this namespace, the client's, to a new network."""
    ip(f"link add {INTERFACE} type bridge")
    ip(f"address add {SUBNET}.1/24 dev {INTERFACE}")
    ip(f"link set {INTERFACE} up")
    ip("link set lo up")


class Host:
    """A host with its own name, address and processes. In place of the folder `hidden` it has an empty one."""

    count = 1

    def __init__(self, name: str, hidden: Path | None = None) -> None:
        Host.count += 1
        self.name, self.address, self._cable = name, f"{SUBNET}.{Host.count}", f"cable{Host.count}"
        mount = f"mount -t tmpfs none {shlex.quote(str(hidden))}" if hidden else "true"
        script = f"hostname {name} && {mount} && echo up && while :; do sleep 3600; done"
        self._power = subprocess.Popen([*PRIVATELY, "bash", "-c", script], stdout=subprocess.PIPE, cwd="/")
        assert self._power.stdout.readline() == b"up\n"
        pid = psutil.Process(self._power.pid).children()[0].pid
        self.enter = ["nsenter", f"--target={pid}", "--net", "--mount", "--uts", "--pid"]
        ip(f"link add {self._cable} type veth peer name {INTERFACE} netns {pid}")
        ip(f"link set {self._cable} master {INTERFACE} up")
        self.run(
            f"ip address add {self.address}/24 dev {INTERFACE}; ip link set {INTERFACE} up; ip link set lo up"
        )
        self._started: list[subprocess.Popen[bytes]] = []

    def run(self, script: str) -> str:
        return subprocess.check_output([*self.enter, "bash", "-ec", script], text=True)

    def start(self, script: str, log: Path) -> None:
        with log.open("ab") as file:
            self._started.append(
                subprocess.Popen(
                    [*self.enter, "bash", "-c", script], stdout=file, stderr=file, start_new_session=True
                )
            )

    def unplug(self) -> None:
        """Drop its packets, with no word to either side."""
        ip(f"link set {self._cable} nomaster")

    def plug_in(self) -> None:
        ip(f"link set {self._cable} master {INTERFACE}")

    def kill(self) -> None:
        """Cut its power: no connection is closed."""
        if self._power.poll() is None:
            self.unplug()
            self._power.kill()
            for process in (self._power, *self._started):
                process.wait()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.kill()
