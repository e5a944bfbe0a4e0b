"""Where the schedulers that a run starts listen, unless they are told otherwise."""

import importlib.util
from typing import Any

LOOPBACK = "127.0.0.1"


def dashboard_options() -> dict[str, Any]:
    """A scheduler's options for its dashboard, which Dask would serve on every interface."""
    return {"dashboard": bool(importlib.util.find_spec("bokeh")), "dashboard_address": f"{LOOPBACK}:0"}
