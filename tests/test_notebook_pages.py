"""The manual's pages of notebooks."""

import nbformat
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from scripts.notebook_pages import page_files
from scripts.notebooks import execute


def test_a_page_has_the_results_of_its_own_version_and_no_path_of_this_machine(tmp_path):
    code = "import os\nprint('<b>', 6 * 7, os.path.abspath('stores/a.zarr'))"
    notebook = new_notebook(cells=[new_markdown_cell("# Title"), new_code_cell(code)])
    path, executed = tmp_path / "1-a.ipynb", tmp_path / "executed.ipynb"
    nbformat.write(notebook, path)
    execute(notebook)
    nbformat.write(notebook, executed)
    assert '<pre class="cell-output">&lt;b&gt; 42 stores/a.zarr</pre>' in page_files(path, executed)["1-a.md"]

    path.write_text(path.read_text().replace("6 * 7", "6 * 8"))
    page = page_files(path, executed)["1-a.md"]
    assert ("42" in page, "without its results" in page) == (False, True)
