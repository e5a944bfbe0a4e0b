"""From a study's `model` to a function that is fingerprinted and can travel to workers."""

import importlib
import pickle
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from types import FunctionType
from typing import Any

import cloudpickle

from sweep.contract.errors import ModelError, SweepError, suggest
from sweep.contract.signature import Signature, read_signature
from sweep.engine.code.objects import Digester
from sweep.engine.code.sources import Bundle, file_of, is_local, local_modules, without_main_block
from sweep.engine.code.syntax import digest_syntax

Function = Callable[..., Any]


@dataclass(frozen=True)
class Code:
    """A model's function. A pickled copy brings along all the user's code that it needs.

    Attributes:
        function: The function itself.
        bundle: The user's files that it imports.
        address: Its module and name, if it was loaded from the bundle.
    """

    function: Function
    bundle: Bundle
    address: tuple[str, str] | None

    def active(self) -> AbstractContextManager[None]:
        """Inside this, the function's imports give the code that was fingerprinted."""
        return self.bundle.imported() if self.address else nullcontext()

    @property
    def is_built_in(self) -> bool:
        return _is_built_in(self.function)

    def warm_up(self) -> None:
        """Compile a built-in model."""
        if self.is_built_in:
            sys.modules[self.function.__module__].warm_up()

    def dumps(self, value: Any) -> bytes:
        """Pickle with the user's modules by value, since workers may lack them. Call it inside `active()`."""
        skipped = cloudpickle.list_registry_pickle_by_value() | set(
            self.bundle.sources if self.address else ()
        )
        modules = [module for name, module in local_modules().items() if name not in skipped]
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        try:
            return bytes(cloudpickle.dumps(value))
        except Exception:  # A module may hold something that cannot be pickled; its source goes instead.
            pass
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)
        try:
            return bytes(cloudpickle.dumps(value))
        except Exception as error:
            raise ModelError(
                f"{getattr(value, '__name__', type(value).__name__)} cannot be sent to workers: {error}. "
                "Open files and connections inside the model, or run with 0 workers."
            ) from error

    def pack(self) -> bytes:
        with self.active():
            return pickle.dumps(
                (self.bundle, self.address, None if self.address else self.dumps(self.function))
            )

    @classmethod
    def unpack(cls, data: bytes) -> "Code":
        """Load a packed model for good, in a process that runs nothing else."""
        bundle, address, pickled = pickle.loads(data)
        sys.meta_path.insert(0, bundle)
        sys.path += map(str, bundle.folders)
        return cls(_import(*address) if address else pickle.loads(pickled), bundle, None)


@dataclass(frozen=True)
class Model:
    """A loaded model.

    Attributes:
        reference: How to load it again; None for a function of a script, a notebook or another function.
        fingerprint: Its `name`, with a `version` if it is built in, or else digests of its `files` and, if it
            was given as a function, of the `objects` that it reads.
    """

    code: Code
    signature: Signature
    reference: str | None
    fingerprint: dict[str, Any]


def load_model(model: str | Function, folder: Path) -> Model:
    """Load a function, "file.py:function" or "package.module:function". Files are relative to `folder`."""
    if not isinstance(model, str):
        return _from_function(model)
    place, _, name = model.rpartition(":")
    if place.endswith(".py"):
        path = (folder / Path(place).expanduser()).resolve()
        if not path.is_file():
            raise ModelError(f"the model's file {place} does not exist (looked for {path}).")
        module, root = _module_name(path)
        bundle = Bundle(list(dict.fromkeys([root, path.parent])))
        bundle.add(module, path)
        bundle.add_by_name(module)
        return _from_bundle(bundle, module, name, f"{path}:{name}")
    if not all(part.isidentifier() for part in [*place.split("."), name]):
        raise ModelError(f'{model} is no model. Write "file.py:function" or "package.module:function".')
    bundle = Bundle(list(dict.fromkeys([folder, Path.cwd()])))
    bundle.add_by_name(place)
    if place in bundle.sources:
        return _from_bundle(bundle, place, name, model)
    return _from_function(_import(place, name))


def _module_name(path: Path) -> tuple[str, Path]:
    """The name under which Python would import a file, and the folder from which it would."""
    parts, root = ([] if path.stem == "__init__" else [path.stem]), path.parent
    while (root / "__init__.py").is_file() and root.name.isidentifier():
        parts, root = [root.name, *parts], root.parent
    top = parts[0] if parts else "."
    theirs = file_of(sys.modules.get(top))
    if "." in top or top in sys.stdlib_module_names or top == "sweep" or (theirs and not is_local(theirs)):
        return "_model_" + path.stem.replace(".", "_"), path.parent
    return ".".join(parts), root


def _from_bundle(bundle: Bundle, module: str, name: str, reference: str) -> Model:
    with bundle.imported(), _adding_late_imports(bundle):
        function = _import(module, name)
        signature = read_signature(function, name)
    fingerprint = {"name": name, "files": _digest_files(bundle)}
    return Model(Code(function, bundle, (module, name)), signature, reference, fingerprint)


@contextmanager
def _adding_late_imports(bundle: Bundle) -> Iterator[None]:
    """Catch the files that a model finds through `sys.path.insert` or `importlib`."""
    before = set(sys.modules)
    yield
    for name, module in local_modules().items():
        if name not in before:
            bundle.add(name, Path(str(module.__file__)))
    for name in list(bundle.sources):
        bundle.add_imports_of(name)


def _from_function(function: Function) -> Model:
    name = getattr(getattr(function, "func", function), "__name__", type(function).__name__)
    signature = read_signature(function, name)
    if _is_built_in(function):
        version = sys.modules[function.__module__].VERSION
        return Model(Code(function, Bundle(), None), signature, name, {"name": name, "version": version})

    module = sys.modules.get(getattr(function, "__module__", ""))
    file = file_of(module)
    bundle, reference = Bundle(), None
    if module and file and module.__name__ != "__main__" and getattr(module, name, None) is function:
        bundle.package = module.__name__.partition(".")[0]
        bundle.add(module.__name__, Path(file))
        bundle.add_by_name(module.__name__)
        reference = f"{file if is_local(file) else module.__name__}:{name}"
    digester = Digester(bundle)
    whole = digester.digest(function)
    objects = digester.parts if isinstance(function, FunctionType) else digester.parts | {name: whole}
    # An annotation may be an alias, which the function's source does not spell out.
    if unstreamed := sorted(
        n for n, a in signature.arguments.items() if a.declared.vectorized or not a.declared.stream
    ):
        objects["the list of parameters left out of the stream"] = digester.digest(unstreamed)
    fingerprint = {"name": name, "files": _digest_files(bundle), "objects": objects}
    # Workers import an installed package for themselves.
    shipped = {key: source for key, source in bundle.sources.items() if is_local(str(source.path))}
    return Model(Code(function, Bundle(sources=shipped), None), signature, reference, fingerprint)


def _is_built_in(function: Function) -> bool:
    return isinstance(function, FunctionType) and (function.__module__ or "").startswith("sweep.")


def _digest_files(bundle: Bundle) -> dict[str, str]:
    return {
        name.removeprefix("_model_").replace(".", "/") + ("/__init__.py" if source.is_package else ".py"): (
            digest_syntax(without_main_block(source.parse()))
        )
        for name, source in sorted(bundle.sources.items())
    }


def _import(module_name: str, name: str) -> Function:
    try:
        module = importlib.import_module(module_name)
    except SweepError:
        raise
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        ours = [frame for frame in frames if frame.filename.endswith(".py") and is_local(frame.filename)]
        place = f"{ours[-1].filename}, line {ours[-1].lineno}" if ours else module_name
        raise ModelError(f"the model cannot be imported: {place}: {type(error).__name__}: {error}") from error
    function: Function | None = getattr(module, name, None)
    if function is None or not callable(function):
        defined = [
            key for key, item in vars(module).items() if getattr(item, "__module__", "") == module_name
        ]
        raise ModelError(f"{file_of(module) or module_name} has no function {name}. {suggest(name, defined)}")
    return function
