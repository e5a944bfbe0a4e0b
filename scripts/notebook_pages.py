"""A hook of MkDocs's: a page for each notebook, with the results that `scripts.notebooks` has kept."""

import base64
import html
import json
import re
from collections.abc import Iterator
from importlib.resources import files as package_files
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
NOTEBOOKS, EXECUTED = ROOT / "notebooks", ROOT / "build" / "notebooks"
# Text, and not JSON: a notebook's file would sort the keys, whose order Bokeh needs.
BOKEH = "text/x-bokeh-item"

_NOT_RUN = "*This copy of the manual shows the notebook without its results. `make docs` runs it.*"
_BOKEH_SCRIPT = "bokeh.min.js"
_PROGRESS = re.compile(r"Dashboard: http|[\d,]+/[\d,]+ points")


def on_config(config: Any) -> None:
    """List every notebook, in the order of its number, in the navigation's section Notebooks."""
    paths = sorted(NOTEBOOKS.glob("*.ipynb"), key=lambda path: int(path.stem.partition("-")[0]))
    (section,) = (entry for entry in config.nav if isinstance(entry, dict) and "Notebooks" in entry)
    section["Notebooks"] = [f"notebooks/{path.stem}.md" for path in paths]


def on_files(files: Any, config: Any) -> None:
    from mkdocs.structure.files import File

    made: dict[str, str | bytes] = {}
    for path in NOTEBOOKS.glob("*.ipynb"):
        made |= page_files(path, EXECUTED / path.name)
    for name, content in made.items():
        files.append(File.generated(config, f"notebooks/{name}", content=content))


def page_files(path: Path, executed: Path) -> dict[str, str | bytes]:
    """A notebook's page and all that it needs, by name. Results of another version of it are not shown."""
    cells = _cells(path)
    ran = _cells(executed) if executed.exists() else []
    is_current = list(map(_source, ran)) == list(map(_source, cells))
    made: dict[str, str | bytes] = {path.name: path.read_bytes()}
    blocks = []
    for cell in ran if is_current else cells:
        if cell["cell_type"] == "code":
            blocks += [f"````python\n{_source(cell)}\n````", *_outputs(cell, path.stem, made)]
        else:
            blocks.append(_relinked(_source(cell)))
    blocks.insert(1, f"[Download this notebook]({path.name}). {'' if is_current else _NOT_RUN}")
    return made | {f"{path.stem}.md": "\n\n".join(blocks)}


def _outputs(cell: dict[str, Any], stem: str, made: dict[str, str | bytes]) -> Iterator[str]:
    """A cell's results, as Markdown. The files that they need are added to `made`."""
    for output in cell["outputs"]:
        data, name = output.get("data", {"text/plain": output.get("text", "")}), f"{stem}-{len(made)}"
        markup = "".join(data.get("text/html", ""))
        if item := "".join(data.get(BOKEH, "")):
            if _BOKEH_SCRIPT not in made:
                made[_BOKEH_SCRIPT] = (
                    package_files("bokeh") / "server/static/js" / _BOKEH_SCRIPT
                ).read_bytes()
                yield f'<script src="{_BOKEH_SCRIPT}"></script>'
            made[f"{name}.js"] = f'Bokeh.embed.embed_item({item}, "plot-{name}")'
            yield f'<div class="plot" id="plot-{name}"></div>\n<script src="{name}.js"></script>'
        elif "image/png" in data:
            made[f"{name}.png"] = base64.b64decode("".join(data["image/png"]))
            width = output["metadata"].get("image/png", {}).get("width")
            size = f' width="{width}"' if width else ""
            yield f'<p><img src="{name}.png" alt="The figure that the code above draws"{size}></p>'
        elif table := re.search(r"<table[^>]*>(.*</table>)", markup, re.DOTALL):
            yield f"<table>{table[1]}"
        elif text := _plain_text("".join(data.get("text/plain", ""))):
            yield f'<pre class="cell-output">{html.escape(text)}</pre>'


def _relinked(markdown: str) -> str:
    """The text with its links to the manual, and to its own headings, as MkDocs needs them."""
    return re.sub(r"\]\(#[^)]+\)", lambda link: link[0].lower(), markdown.replace("](../docs/", "](../"))


def _plain_text(text: str) -> str:
    """The text without its colours, and without the lines that matter only while a run lasts."""
    lines = re.sub(r"\x1b\[[0-9;?]*[A-Za-z]", "", text).split("\n")
    return "\n".join(line for line in lines if not _PROGRESS.match(line)).strip("\n")


def _cells(path: Path) -> list[dict[str, Any]]:
    return list(json.loads(path.read_text(encoding="utf-8"))["cells"])


def _source(cell: dict[str, Any]) -> str:
    return "".join(cell["source"])
