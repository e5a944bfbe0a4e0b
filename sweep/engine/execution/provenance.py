"""How a run was made."""

import json
import platform
import re
import subprocess
from contextlib import suppress
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any


def _versions(*packages: str) -> dict[str, str]:
    def version(package: str) -> str:
        with suppress(metadata.PackageNotFoundError):
            # Parsing all of a large package's metadata would take longer than a small run.
            found = metadata.distribution(package)
            line = re.search(r"^Version: (\S+)", found.read_text("METADATA") or "", re.MULTILINE)
            return line[1] if line else found.version
        return "absent"

    return {package: version(package) for package in packages}


def numerical_versions() -> dict[str, str]:
    """The versions on which numbers depend. A worker's must equal the client's."""
    python = ".".join(platform.python_version_tuple()[:2])
    return {"python": python} | _versions("foodweb-sweep", "numpy", "scipy", "numba")


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


def describe_run(folder: Path) -> dict[str, Any]:
    """The start of a run's record. `folder` is the study's."""
    checkout = Path(__file__).parents[3]
    return {
        "started": now(),
        "finished": None,
        "versions": numerical_versions()
        | {"python": platform.python_version()}
        | _versions("dask", "distributed", "xarray", "zarr"),
        "platform": f"{platform.system()} {platform.release()} {platform.machine()}",
        "git": {
            "study": _commit(folder),
            "foodweb-sweep": _commit(checkout)
            if (checkout / "pyproject.toml").exists()
            else _installed_commit(),
        },
    }


def _commit(folder: Path) -> str | None:
    """The commit of the repository that holds a folder, with "-dirty" if tracked files differ from it."""
    # Taking the index's lock could make the user's own git command fail.
    command = ["git", "--no-optional-locks", "-C", str(folder), "status", "--porcelain=2", "--branch", "-uno"]
    with suppress(OSError, subprocess.SubprocessError):
        answer = subprocess.run(command, capture_output=True, timeout=10, check=True).stdout
        if commit := re.search(rb"^# branch.oid ([0-9a-f]+)$", answer, re.MULTILINE):
            return commit[1].decode() + "-dirty" * bool(re.search(rb"^[^#]", answer, re.MULTILINE))
    return None


def _installed_commit() -> str | None:
    """The commit that pip noted, if it installed from a git URL."""
    with suppress(metadata.PackageNotFoundError, KeyError):
        origin = json.loads(metadata.distribution("foodweb-sweep").read_text("direct_url.json") or "{}")
        return str(origin["vcs_info"]["commit_id"])
    return None
