"""The `sweep` process. From its first line to its last, Ctrl-C and SIGTERM end it with an exit code."""

import atexit
import gc
import os
import signal
import stat
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn

_INTERRUPTED = 130
_DESCRIPTORS = Path("/dev/fd")


def main() -> NoReturn:
    code: int | None = None
    was_signalled = False

    def stop(number: int, frame: object) -> None:
        nonlocal was_signalled
        was_signalled = True
        if code is None:
            raise KeyboardInterrupt
        os._exit(code)  # The command is over, and Python is only waiting for threads or tidying up.

    try:
        _handle_signals(stop)
        # Python's last steps would bring back the default, death by the signal, unless it is ignored.
        atexit.register(_handle_signals, signal.SIG_IGN)
        atexit.register(_skip_last_collections, _open_files())
        # Imports would set off several full collections, which find nothing. Young garbage goes as soon as ever.
        gc.set_threshold(*gc.get_threshold()[:2], 100)
        from sweep import cli

        code = cli.main()
    except BaseException:
        if not was_signalled:  # An interrupted import can end in any exception.
            raise
        code = _INTERRUPTED
    # Once a KeyboardInterrupt has passed through exec() of a text, as when an import builds a dataclass,
    # CPython takes it for unhandled, and `python -m` ends by SIGINT. The next exec() clears that note.
    exec("")
    sys.exit(code)


def _handle_signals(handler: Any) -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        if signal.getsignal(number) != signal.SIG_IGN:  # A shell's background job ignores Ctrl-C.
            signal.signal(number, handler)


def _skip_last_collections(inherited: set[int]) -> None:
    """Spare Python taking every imported library apart as it ends, which is a fifth of a short run's time.

    That is also what flushes a file or a pipe that a model has left open, so it goes ahead if there is one.
    """
    if _DESCRIPTORS.is_dir() and _open_files() <= inherited:
        gc.freeze()


def _open_files() -> set[int]:
    """The descriptors of this process's files and pipes."""
    found = set()
    for entry in _DESCRIPTORS.iterdir() if _DESCRIPTORS.is_dir() else ():
        with suppress(OSError):  # The listing's own descriptor is closed by now.
            if stat.S_IFMT(os.fstat(int(entry.name)).st_mode) in (stat.S_IFREG, stat.S_IFIFO):
                found.add(int(entry.name))
    return found


if __name__ == "__main__":
    main()
