"""Digests of live objects: a study's inputs, and everything that a function reads."""

import ast
import dis
import hashlib
import inspect
import sys
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from pathlib import Path, PurePath
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from sweep.engine.code.sources import Bundle, file_of, imported_names, is_local
from sweep.engine.code.syntax import digest_bytecode, digest_syntax, find_definition, nested_code

_CONTAINERS = (list, dict, set, deque)
_MUTATORS = {"add", "append", "appendleft", "clear", "extend", "insert", "pop", "setdefault"}
_NOTHING, _UNKNOWN = object(), object()


class Digester:
    """Walks objects by content, following the user's functions and classes and stopping at libraries.

    Attributes:
        parts: A digest for each function and variable met, by name, so that a refusal can say what changed.
        bundle: Gathers the user's modules that are met.
    """

    def __init__(self, bundle: Bundle | None = None) -> None:
        self.bundle = bundle or Bundle()
        self.parts: dict[str, str] = {}
        self._open: list[int] = []
        self._functions: dict[FunctionType, str] = {}

    def digest(self, value: Any) -> str:
        if id(value) in self._open or len(self._open) > 100:
            return "cycle"
        self._open.append(id(value))
        try:
            content = self._content(value)
            # A NamedTuple of the user's has field names and methods too.
            if isinstance(value, tuple | list | dict) and self._is_users(type(value).__module__):
                content = content, self.digest(type(value))
        finally:
            self._open.pop()
        return hashlib.sha256(ascii(content).encode()).hexdigest()

    def _content(self, value: Any) -> Any:
        if isinstance(value, np.generic):
            value = value.item()
        if value is None or isinstance(value, str | bytes | int | float | complex | range):
            return value
        if isinstance(value, PurePath):
            return str(value)
        if isinstance(value, np.ndarray):
            return self._array(value)
        if isinstance(value, list | tuple):
            return [self.digest(item) for item in value]
        if isinstance(value, Mapping):
            return [(self.digest(key), self.digest(item)) for key, item in value.items()]
        if isinstance(value, set | frozenset):
            return sorted(map(self.digest, value))
        if isinstance(value, ModuleType):
            self._add_module(value)
            return value.__name__
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, type):
            return self._class(value)
        return self._instance(value)

    def _array(self, array: np.ndarray[Any, Any]) -> Any:
        if array.dtype.kind in "OT" or isinstance(array, np.ma.MaskedArray):
            return self.digest(array.tolist())
        return (
            array.dtype.str,
            array.shape,
            hashlib.sha256(np.ascontiguousarray(array).view(np.uint8).data).hexdigest(),
        )

    def _instance(self, value: Any) -> Any:
        kind = type(value)
        library = kind.__module__.partition(".")[0]
        if library == "sweep" and hasattr(kind, "fingerprint"):
            return value.fingerprint()
        if library == "pandas" and hasattr(value, "axes"):  # Their insides differ from version to version.
            return self.digest([[str(label) for label in axis] for axis in value.axes] + [value.to_numpy()])
        if library == "xarray" and hasattr(value, "to_dict"):
            return self.digest(value.to_dict(data="array"))
        for attribute in ("py_func", "__wrapped__", "pyfunc"):  # numba, functools, numpy.vectorize
            if callable(inner := getattr(value, "__dict__", {}).get(attribute)):
                return self.digest(inner)
        try:
            recipe = value.__reduce_ex__(4)
        except Exception:  # A lock or an open file, which holds no number.
            return kind.__name__
        if isinstance(recipe, str):
            return recipe
        recipe = [_without_caches(part, kind) for part in recipe]
        return self.digest([kind, *(list(part) if isinstance(part, Iterator) else part for part in recipe)])

    def _add_module(self, module: object) -> bool:
        file = file_of(module)
        if file is None or not is_local(file) or not isinstance(module, ModuleType):
            return False
        if module.__name__ != "__main__":
            self.bundle.add(module.__name__, Path(file))
        return True

    def _is_users(self, module_name: str | None) -> bool:
        """Whether code from that module is the user's. Code from a notebook or `exec` has no file."""
        module = sys.modules.get(module_name or "")
        if module is None or module_name == "__main__":
            return True
        return (file := file_of(module)) is not None and is_local(file)

    def _class(self, kind: type) -> Any:
        if not self._is_users(kind.__module__):
            return kind.__name__
        members = {
            name: getattr(member, "fget", None) or getattr(member, "__func__", member)
            for name, member in sorted(vars(kind).items())
            if not name.startswith(("__", "_abc")) or isinstance(member, FunctionType)
        }
        return kind.__name__, self.digest(kind.__bases__), self.digest(members)

    def _function(self, function: FunctionType) -> Any:
        if not self._is_users(function.__globals__.get("__name__")):
            return function.__name__, self.digest(getattr(function, "__wrapped__", None))
        if function in self._functions:
            return self._functions[function]
        code = function.__code__
        tree = find_definition(code)
        source = digest_bytecode(code) if tree is None else digest_syntax(tree)
        self._functions[function] = source
        self._record(f"the code of {code.co_name}", source)
        self._record(
            f"the defaults of {code.co_name}", self.digest([function.__defaults__, function.__kwdefaults__])
        )
        counters = {step.argval for step in dis.get_instructions(code) if step.opname == "STORE_ATTR"}
        if attached := {
            k: v for k, v in vars(function).items() if not k.startswith("__") and k not in counters
        }:
            self._record(f"an attribute of {code.co_name}", self.digest(attached))
        if tree is not None:
            for imported in imported_names(tree, function.__globals__.get("__package__") or ""):
                self.bundle.add_by_name(imported)
        attributes = sorted({name for inner in nested_code(code) for name in inner.co_names})
        for name, value in _variables(function).items():
            if inspect.ismodule(value) and self._add_module(value):
                # A module's variables may have been set from outside its file.
                for attribute in attributes:
                    if attribute in vars(value):
                        self._record(f"the value of {name}.{attribute}", self.digest(vars(value)[attribute]))
            elif (settings := _settings_in(name, value, function, tree)) is not _NOTHING:
                digest = self.digest(settings)
                self._record(f"the {'code' if callable(value) else 'value'} of {name}", digest)
        return source

    def _record(self, name: str, digest: str) -> None:
        self.parts[name] = hashlib.sha256((self.parts.get(name, "") + digest).encode()).hexdigest()


def _variables(function: FunctionType) -> dict[str, Any]:
    """The global and enclosing variables that a function reads."""
    code = function.__code__
    names = {
        step.argval
        for inner in nested_code(code)
        for step in dis.get_instructions(inner)
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")
    }
    found = {name: function.__globals__[name] for name in names if name in function.__globals__}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # The cell is empty.
            found[name] = cell.cell_contents
    return {name: found[name] for name in sorted(found) if not name.startswith(("@", "__"))}


def _settings_in(name: str, value: Any, function: FunctionType, tree: ast.AST | None) -> Any:
    """A variable without what the function itself writes there, which is a counter or a cache, not a setting."""
    nodes = list(ast.walk(tree)) if tree else []
    if any(isinstance(node, ast.Global | ast.Nonlocal) and name in node.names for node in nodes) and any(
        step.opname in ("STORE_GLOBAL", "STORE_DEREF") and step.argval == name
        for step in dis.get_instructions(function)
    ):
        return _NOTHING
    if not isinstance(value, _CONTAINERS):
        return value
    read, written = _keys_used(name, nodes)
    if not written:
        return value
    entries = list(value.items() if isinstance(value, dict) else enumerate(value))
    if _UNKNOWN in written:  # Only what is looked up by a literal name can be told from a cache's entries.
        entries = [(key, item) for key, item in entries if isinstance(key, str) and key in read]
    return {key: item for key, item in entries if key not in written} or _NOTHING


def _keys_used(name: str, nodes: list[ast.AST]) -> tuple[set[Any], set[Any]]:
    """The keys of a container that some code reads, and those that it writes."""

    def literal(node: ast.AST | None) -> Any:
        return node.value if isinstance(node, ast.Constant) else _UNKNOWN

    read: set[Any] = set()
    written: set[Any] = set()
    for node in nodes:
        match node:
            case ast.Subscript(ast.Name(owner), key, context) if owner == name:
                (written if isinstance(context, ast.Store) else read).add(literal(key))
            case ast.Call(ast.Attribute(ast.Name(owner), "update"), tables, keywords) if owner == name:
                written |= {keyword.arg or _UNKNOWN for keyword in keywords}
                for table in tables:
                    written |= set(map(literal, table.keys)) if isinstance(table, ast.Dict) else {_UNKNOWN}
            case ast.Attribute(ast.Name(owner), method) if owner == name and method in _MUTATORS:
                written.add(_UNKNOWN)
    return read, written


def _without_caches(state: Any, kind: type) -> Any:
    """An object's state without what merely using it leaves there, as with a networkx graph."""
    if type(state) is not dict:
        return state
    return {
        key: item
        for key, item in state.items()
        if not (key == "__networkx_cache__" or isinstance(getattr(kind, str(key), None), cached_property))
    }
