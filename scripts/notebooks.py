"""Execute the notebooks for the manual: `python -m scripts.notebooks [NAME…]`.

The executed copies go to build/notebooks. One is made again only if its notebook or the package has changed.
"""

import hashlib
import os
import sys
import tempfile
from pathlib import Path
from typing import Any

import nbformat
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError

from scripts.notebook_pages import BOKEH, EXECUTED, NOTEBOOKS, ROOT

# A plot of hvplot's is kept as Bokeh's JSON, and a dataset as text without its record of this machine's paths.
_PRELUDE = f"""
def _prepare():
    import xarray

    def as_json(plot):
        import json

        import holoviews
        from bokeh.embed import json_item

        return {{{BOKEH!r}: json.dumps(json_item(holoviews.render(plot)))}}

    formatter = get_ipython().display_formatter.mimebundle_formatter
    formatter.for_type_by_name("holoviews.core.dimension", "Dimensioned", as_json)
    xarray.set_options(display_style="text", display_expand_attrs=False, display_width=100)

_prepare()
"""


def execute(notebook: Any) -> None:
    """Give a notebook its outputs, from a run in an empty folder."""
    notebook.cells.insert(0, nbformat.v4.new_code_cell(_PRELUDE))
    with tempfile.TemporaryDirectory() as folder:
        place = {"metadata": {"path": folder}}
        NotebookClient(notebook, startup_timeout=600, resources=place, coalesce_streams=True).execute()
    del notebook.cells[0]
    text = nbformat.writes(notebook)
    for path in (Path(folder).resolve(), folder, sys.prefix, ROOT):
        text = text.replace(f"{path}{os.sep}", "")
    notebook.cells = nbformat.reads(text, as_version=4).cells


def _digest(notebook: Path) -> str:
    sources = [notebook, Path(__file__), *sorted((ROOT / "sweep").rglob("*.py"))]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()


def main(names: list[str]) -> None:
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    os.environ.pop("MPLBACKEND", None)
    if (webs := ROOT.parent / "shared" / "webs").is_dir():
        os.environ.setdefault("SWEEP_DATA", str(webs))
    EXECUTED.mkdir(parents=True, exist_ok=True)
    for path in [NOTEBOOKS / f"{name}.ipynb" for name in names] or sorted(NOTEBOOKS.glob("*.ipynb")):
        copy, digest = EXECUTED / path.name, _digest(path)
        if copy.exists() and nbformat.read(copy, as_version=4).metadata.get("digest") == digest:
            continue
        print(f"Executing {path.name}", flush=True)
        copy.unlink(missing_ok=True)
        notebook = nbformat.read(path, as_version=4)
        try:
            execute(notebook)
        except CellExecutionError as error:
            if "could not be downloaded" not in error.evalue:
                raise
            # The real webs are not ours to ship, and cannot always be fetched.
            print(f"Warning: {path.name} will be shown without its results. {error.evalue}", file=sys.stderr)
            continue
        notebook.metadata["digest"] = digest
        nbformat.write(notebook, copy)


if __name__ == "__main__":
    main(sys.argv[1:])
