"""Digests of source code that ignore comments, docstrings, layout and the version of Python."""

import ast
import hashlib
import linecache
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from types import CodeType
from typing import Any

from sweep.contract.errors import ModelError


def _plain_tree(node: Any) -> Any:
    """A syntax tree as plain data, without positions or docstrings."""
    if isinstance(node, ast.Constant):
        return repr(node.value)
    if isinstance(node, ast.AST):
        # Each Python adds fields, which stay empty in code that does not use them.
        parts = {name: _plain_tree(value) for name, value in sorted(ast.iter_fields(node))}
        return type(node).__name__, {name: part for name, part in parts.items() if part not in (None, [])}
    if isinstance(node, list):
        return [_plain_tree(item) for item in node if not _is_docstring(item)]
    return node


def _is_docstring(node: Any) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


def sha256(content: Any) -> str:
    """The digest of plain data."""
    return hashlib.sha256(ascii(content).encode()).hexdigest()


def digest_syntax(tree: ast.AST) -> str:
    return sha256(_plain_tree(tree))


@lru_cache(maxsize=32)
def parse(text: str) -> ast.Module | None:
    """The syntax tree of a file or a cell; None if it is not valid Python."""
    try:
        return ast.parse(text)
    except SyntaxError:
        return None


def nested_code(code: CodeType) -> Iterator[CodeType]:
    """A code object, and those of the functions and comprehensions inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested_code(constant)


def digest_bytecode(code: CodeType) -> str:
    """The digest of code that has no source. It holds within one version of Python."""

    def spell(constant: Any) -> Any:
        return sorted(map(repr, constant)) if isinstance(constant, frozenset) else constant

    parts = [
        (c.co_code, c.co_names, c.co_varnames, [spell(k) for k in c.co_consts if not isinstance(k, CodeType)])
        for c in nested_code(code)
    ]
    return sha256(parts)


def find_definition(code: CodeType) -> ast.AST | None:
    """The `def` or `lambda` that made `code`, in a file or a notebook's cell; None if that is unclear."""
    linecache.checkcache(code.co_filename)
    text = "".join(linecache.getlines(code.co_filename))
    if not text:
        return None
    candidates = _definitions(text).get((code.co_name, _current_line(code, text)), [])
    return candidates[0] if len(candidates) == 1 else None


@lru_cache(maxsize=32)
def _definitions(text: str) -> dict[tuple[str, int], list[ast.AST]]:
    """Every `def` and `lambda`, by its name and first line."""
    definitions: dict[tuple[str, int], list[ast.AST]] = {}
    for node in ast.walk(parse(text) or ast.Pass()):
        if isinstance(node, ast.FunctionDef | ast.Lambda):
            line = min(part.lineno for part in [node, *getattr(node, "decorator_list", [])])
            definitions.setdefault((getattr(node, "name", "<lambda>"), line), []).append(node)
    return definitions


@lru_cache(maxsize=32)
def _lines_by_bytecode(text: str) -> dict[str, list[int]]:
    lines: dict[str, list[int]] = {}
    with suppress(SyntaxError):
        for code in nested_code(compile(text, "<model>", "exec", dont_inherit=True)):
            lines.setdefault(digest_bytecode(code), []).append(code.co_firstlineno)
    return lines


def _current_line(code: CodeType, text: str) -> int:
    """Where `code` starts in its file today. Refuses code that the file no longer holds."""
    import psutil  # A model's own process has no need of it.

    path = Path(code.co_filename)
    # The operating system gives a process's start to about a second.
    is_recent = path.is_file() and path.stat().st_mtime > psutil.Process().create_time() - 2
    if not is_recent or any(name.startswith("@py") for name in code.co_names):  # pytest rewrites asserts.
        return code.co_firstlineno
    lines = _lines_by_bytecode(text).get(digest_bytecode(code))
    if lines:
        return code.co_firstlineno if code.co_firstlineno in lines else lines[0]
    if path.parent.name.startswith("ipykernel"):  # A cell, which IPython compiles in its own way.
        return code.co_firstlineno
    raise ModelError(
        f"{path} has changed since Python loaded {code.co_name} from it. Reload the module or restart Python, "
        'or name the model as "file.py:function", which is read afresh for each run.'
    )
