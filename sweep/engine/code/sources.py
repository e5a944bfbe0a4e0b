"""The user's own source files: which ones a model imports, and importing them from memory.

Reading the files once, and running that same text everywhere, keeps the fingerprint true while the user edits
them. It also spares workers a shared disk.
"""

import ast
import importlib.abc
import importlib.util
import sys
import sysconfig
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache, lru_cache
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any

from sweep.contract.errors import ModelError

# A run fingerprints its model several times, so what a file's text gives is kept for this many files.
REMEMBERED_FILES = 256

_NOT_USERS = (Path(sysconfig.get_path("stdlib")).resolve(), Path(__file__).resolve().parents[2])


@cache
def is_users_file(file: str) -> bool:
    """Whether a file is the user's, rather than part of Python, of an installed package or of this one."""
    path = Path(file).resolve()
    installed = {"site-packages", "dist-packages"} & set(path.parts)
    return not installed and not any(path.is_relative_to(folder) for folder in _NOT_USERS)


def file_of(module: object) -> str | None:
    """A module's Python source file. This avoids `getattr`, which wakes lazy modules."""
    file = getattr(module, "__dict__", {}).get("__file__")
    return file if isinstance(file, str) and file.endswith(".py") else None


def is_users_module(name: str | None) -> bool:
    """Whether code from that module is the user's. Code from a notebook or `exec` has no file."""
    module = sys.modules.get(name or "")
    if module is None or name == "__main__":
        return True
    return (file := file_of(module)) is not None and is_users_file(file)


def users_modules() -> dict[str, ModuleType]:
    """The user's modules that this process has imported."""
    return {
        name: module
        for name, module in list(sys.modules.items())
        if (file := file_of(module)) and is_users_file(file) and name == module.__name__ != "__main__"
    }


@dataclass(frozen=True)
class SourceFile:
    """A module's file and content. A folder without `__init__.py` counts as having an empty one."""

    path: Path
    data: bytes

    @classmethod
    def read(cls, path: Path) -> "SourceFile":
        try:
            return cls(path, b"" if path.name == "__init__.py" and not path.exists() else path.read_bytes())
        except OSError as error:
            raise ModelError(f"{path}: cannot read it: {error.strerror}.") from None

    @property
    def is_package(self) -> bool:
        return self.path.name == "__init__.py"

    def parse(self) -> ast.Module:
        try:
            return ast.parse(self.data, self.path)
        except (SyntaxError, ValueError) as error:
            line = getattr(error, "lineno", None) or 1
            raise ModelError(
                f"{self.path}, line {line}: this is not valid Python: {error.args[0]}."
            ) from None


def without_main_block(tree: ast.Module) -> ast.Module:
    """A module without its `if __name__ == "__main__":` block, which importing never runs."""
    body: list[ast.stmt] = []
    for node in tree.body:
        is_main = isinstance(node, ast.If) and ast.unparse(node.test) == "__name__ == '__main__'"
        body += node.orelse if is_main and isinstance(node, ast.If) else [node]
    return ast.Module(body, [])


def imported_names(tree: ast.AST, package: str) -> Iterator[str]:
    """Every dotted name that the code's import statements may load."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            with suppress(ImportError):
                base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                yield from (f"{base}.{alias.name}" for alias in node.names)


@lru_cache(maxsize=REMEMBERED_FILES)
def _imports_of(source: SourceFile, package: str) -> frozenset[str]:
    return frozenset(imported_names(without_main_block(source.parse()), package))


@dataclass
class SourceFiles(importlib.abc.MetaPathFinder):
    """Source files by module name. Inside `serving()`, Python takes those modules from here.

    Attributes:
        folders: Where to look before `sys.path`.
        package: An installed package whose files count as the user's: the one that holds the model.
    """

    folders: Sequence[Path] = ()
    package: str | None = None
    sources: dict[str, SourceFile] = field(default_factory=dict)
    _modules: dict[str, ModuleType] = field(default_factory=dict)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_modules": {}}

    def add(self, name: str, path: Path) -> None:
        """Add a module, and the user's files that it imports."""
        if name not in self.sources:
            self.sources[name] = SourceFile.read(path)
            self.add_imports_of(name)

    def add_imports_of(self, name: str) -> None:
        """Add the user's files that a module imports."""
        source = self.sources[name]
        package = name if source.is_package else name.rpartition(".")[0]
        for imported in _imports_of(source, package):
            self.add_by_name(imported)

    def add_by_name(self, dotted: str) -> None:
        """Add what `import dotted` would load, as far as it is the user's. Nothing is run."""
        name, *rest = dotted.split(".")
        path = self._find_top_level(name)
        while path is not None:
            self.add(name, path)
            if not (rest and self.sources[name].is_package):
                return
            part = rest.pop(0)
            name, path = f"{name}.{part}", _find_in([path.parent], part) or _find_folder([path.parent], part)

    def _find_top_level(self, name: str) -> Path | None:
        if name in self.sources:
            return self.sources[name].path
        if name in sys.stdlib_module_names or name in ("sweep", "__main__"):
            return None
        if path := _find_in(self.folders, name):
            return path
        try:
            spec = importlib.util.find_spec(name)
        except (ImportError, ValueError):
            spec = None
        if spec is None:
            return _find_folder(self.folders, name)
        folders = list(spec.submodule_search_locations or ())
        file = spec.origin or (f"{folders[0]}/__init__.py" if folders else "")
        return Path(file) if file.endswith(".py") and (is_users_file(file) or name == self.package) else None

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if (source := self.sources.get(name)) is None:
            return None
        return importlib.util.spec_from_file_location(name, source.path, loader=_Loader(source))

    @contextmanager
    def serving(self) -> Iterator[None]:
        """Import these modules from the stored text. Afterwards the process has its own modules back."""
        displaced = {name: sys.modules.pop(name) for name in self.sources if name in sys.modules}
        search_path = list(sys.path)
        sys.modules.update(self._modules)
        sys.meta_path.insert(0, self)
        sys.path += map(str, self.folders)
        try:
            yield
        finally:
            sys.path[:] = search_path
            sys.meta_path[:] = [finder for finder in sys.meta_path if finder is not self]
            self._modules = {name: sys.modules.pop(name) for name in self.sources if name in sys.modules}
            sys.modules.update(displaced)


class _Loader(importlib.abc.SourceLoader):
    """Loads a module from stored text. It keeps no bytecode, which misses an edit made within a second."""

    def __init__(self, source: SourceFile) -> None:
        self.source = source

    def get_filename(self, fullname: str) -> str:
        return str(self.source.path)

    def get_data(self, path: str) -> bytes:
        return self.source.data if path == str(self.source.path) else Path(path).read_bytes()


def _find_in(folders: Sequence[Path], name: str) -> Path | None:
    candidates = (
        path for folder in folders for path in (folder / name / "__init__.py", folder / f"{name}.py")
    )
    return next((path for path in candidates if path.is_file()), None)


def _find_folder(folders: Sequence[Path], name: str) -> Path | None:
    return next((folder / name / "__init__.py" for folder in folders if (folder / name).is_dir()), None)
