"""The manual's examples run, its links lead somewhere, and its reference is up to date."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from scripts import reference
from sweep.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^```(\w*)(?: title="([^"]+)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)


def examples(page):
    """The blocks to write to a file or to run. `console` and `text` blocks are only shown."""
    return [block for block in BLOCK.findall(page.read_text()) if block[1] or block[0] in ("python", "sh")]


def run_line(line):
    words = shlex.split(line, comments=True)
    if words[:1] == ["sweep"] and not {"|", ">", "&&"} & set(words):
        return main(words[1:])  # In this process, which has the imports already.
    return subprocess.call(
        f'PATH={shlex.quote(str(Path(sys.executable).parent))}:"$PATH"; {line}', shell=True
    )


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_a_pages_examples_run_in_an_empty_folder(page, tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    if any(re.search(r"tuesday_lake|broadstone|ythan|pawar-", text) for *_, text in examples(page)):
        request.getfixturevalue("real_webs")
    names = {"__name__": "__main__"}
    for language, title, text in examples(page):
        if title:
            Path(title).write_text(text)
        elif language == "python":
            exec(compile(text, f"<{page.name}>", "exec"), names)
        else:
            for line in text.replace("\\\n", " ").splitlines():
                assert run_line(line) == 0, line


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_links_lead_to_files(page):
    targets = re.findall(r"(?<!\\)\]\((?!https?:|#)([^)#]+)", BLOCK.sub("", page.read_text()))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_reference_is_up_to_date():
    stale = [path.name for path, text in reference.pages().items() if path.read_text() != text]
    assert not stale, "run `make docs`"
