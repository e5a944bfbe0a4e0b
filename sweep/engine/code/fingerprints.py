"""The fingerprints of a model and of an input, and how they differ from those in a store."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache
from pathlib import Path
from types import FunctionType
from typing import Any
from weakref import WeakKeyDictionary

from sweep.contract.errors import SweepError
from sweep.contract.signature import Signature
from sweep.engine.code.first_scheme import FirstDigester, first_input_digest, first_version
from sweep.engine.code.objects import Digester, digest_object
from sweep.engine.code.pickling import TextReads
from sweep.engine.code.shipped import dotted_names, versions_named
from sweep.engine.code.sources import REMEMBERED_FILES, SourceFile, SourceFiles, without_main_block
from sweep.engine.code.syntax import digest_syntax, sha256

Record = dict[str, Any]
SCHEME = 2
_STREAM = "the list of parameters left out of the stream"
_UNCHECKABLE = "cannot be checked against the digest that release 0.1 stored"

# What running a model in this process has done to its objects, which is no edit. By the model's name, the part and
# its digest after the run, the digest that it had before.
_BEFORE_RUNS: dict[tuple[str, str, str], str | None] = {}
_MADE_FROM: WeakKeyDictionary[Any, dict[str, str]] = WeakKeyDictionary()


@dataclass(frozen=True)
class Fingerprint:
    """What identifies a model or an input.

    Attributes:
        record: What a store keeps. An input's is a digest. A model's has its `name`, with a `version` if it is
            shipped. Otherwise it has digests of its `files`, the versions of the `shipped` models that it calls
            and, if it was given as a function, digests of the `objects` that it reads.
        first_record: Computes the record that the first release would have kept.
        unseen: What the record leaves out, in words.
        read_by_text: For each function, the globals that only its text names. Workers need those too.
    """

    record: Any
    first_record: Callable[[], Any]
    unseen: tuple[str, ...] = ()
    read_by_text: TextReads = field(default_factory=dict)


def fingerprint_shipped(name: str, version: int) -> Fingerprint:
    record = {"name": name, "version": version, "scheme": SCHEME}
    return Fingerprint(record, record.copy)


def fingerprint_files(name: str, files: SourceFiles) -> Fingerprint:
    shipped = versions_named(_names_in(files))
    record = {"name": name, "files": _digest_files(files), "shipped": shipped, "scheme": SCHEME}
    return Fingerprint(record, record.copy)


def fingerprint_function(
    function: Callable[..., Any], signature: Signature, files: SourceFiles
) -> Fingerprint:
    """The fingerprint of a live function. `files` holds its own file, and gains those that it uses."""
    name, own_files = signature.name, SourceFiles(package=files.package, sources=dict(files.sources))
    digester = _digest_model(function, name, files)
    objects = {part: d for part, digest in digester.parts.items() if (d := _before_runs(name, part, digest))}
    if function in list(digester.definitions):  # The other parts hold all of a plain function.
        del objects[f"the definition of {name}"]
    # An annotation may be an alias, which the function's source does not spell out.
    arguments = signature.arguments.items()
    unstreamed = sorted(n for n, a in arguments if a.declared.vectorized or not a.declared.stream)
    record = fingerprint_files(name, files).record | {
        "objects": objects | ({_STREAM: sha256(unstreamed)} if unstreamed else {}),
        "shipped": _versions(digester),
    }

    def first_record() -> Record:
        if isinstance(function, FunctionType) and (function.__module__ or "").startswith("sweep."):
            # That release took a wrapper with `functools.wraps` for the shipped model itself.
            return {"name": name, "version": record["shipped"].get(name)}
        first = FirstDigester(own_files)
        whole = first.digest(function)
        parts = first.parts | ({} if isinstance(function, FunctionType) else {name: whole})
        parts |= {_STREAM: first.digest(unstreamed)} if unstreamed else {}
        unchecked = first.unchecked | {
            f"the value of {n}" for names in digester.read_by_text.values() for n in names
        }
        unrepeatable = {part or name for part in first.unrepeatable}
        notes = {"unchecked": sorted(unchecked - {""}), "unrepeatable": unrepeatable}
        return {"name": name, "files": _digest_files(own_files), "objects": parts} | notes

    unseen = tuple(
        what for what, state in digester.unseen.items() if _before_runs(name, what, state) is not None
    )
    return Fingerprint(record, cache(first_record), unseen, digester.read_by_text)


def fingerprint_input(name: str, value: Any) -> Fingerprint:
    digester = digest_object(f"the input {name}", value, SourceFiles())
    versions = _versions(digester)
    digest = sha256([digester.parts, _digest_files(digester.files), versions])

    def first_record() -> str | None:
        return first_input_digest(value) if all(v == first_version(n) for n, v in versions.items()) else None

    return Fingerprint(f"{SCHEME}:{digest}", first_record, tuple(digester.unseen), digester.read_by_text)


@contextmanager
def running_here(function: Callable[..., Any], name: str) -> Iterator[None]:
    """Keep a live model and its fingerprint in step while it runs in this process.

    It runs on today's variables, and what it changes in its own objects is not later taken for an edit.
    """
    before = {}
    with suppress(SweepError):  # Its file has been edited meanwhile, which the next run will report.
        digester = _digest_model(function, name, SourceFiles())
        before = digester.parts
        for stateful in digester.stateful_functions:
            _forget_if_stale(stateful)
    try:
        yield
    finally:
        with suppress(SweepError):
            after = _digest_model(function, name, SourceFiles())
            for part, digest in after.parts.items():
                if before and digest != before.get(part):
                    _BEFORE_RUNS[name, part, digest] = before.get(part) and _before_runs(
                        name, part, before[part]
                    )
            _BEFORE_RUNS.update({(name, what, state): None for what, state in after.unseen.items() if state})


def describe_unseen(fingerprints: Iterable[Fingerprint]) -> list[str]:
    """One warning that names all that the fingerprints leave out; or none."""
    unseen = sorted({what for fingerprint in fingerprints for what in fingerprint.unseen})
    advice = "An edit there may go unnoticed: after one, use --restart (restart=True)."
    return [f"The fingerprint cannot see {'; nor '.join(unseen)}. {advice}"] if unseen else []


def model_changes(stored: Record, fingerprint: Fingerprint) -> Iterator[str]:
    """How a model differs from a store's, in words."""
    is_first = "scheme" not in stored
    now = fingerprint.first_record() if is_first else fingerprint.record
    if stored["name"] != now["name"] or ("version" in stored) != ("version" in now):
        yield f"the model was {_title(stored)}, and is now {_title(now)}"
        return
    if stored.get("version") != now.get("version"):
        yield f"the model {now['name']} was at version {stored['version']}, and is now at {now['version']}"
        return
    for name, version in fingerprint.record.get("shipped", {}).items():
        was = first_version(name) if is_first else stored.get("shipped", {}).get(name, version)
        if was != version:
            yield f"the model calls {name}, which was at version {was}, and is now at {version}"
    for kind in ("files", "objects"):  # Only a model that was given as a function has `objects`.
        for name in stored[kind] | now[kind] if kind in stored and kind in now else ():
            if name not in stored[kind] or name not in now[kind]:
                yield f"the model {'now' if name in now[kind] else 'no longer'} uses {name}"
            elif stored[kind][name] == now[kind][name]:
                continue
            elif name in now.get("unrepeatable", ()):
                verdict = f", and {now['verdict']}" if "verdict" in now else ""
                yield f"{name} {_UNCHECKABLE}{verdict}"
            else:
                yield f"the model has changed: {'the source of ' * (kind == 'files')}{name} is different"


def describe_unchecked(stored: Record, fingerprint: Fingerprint) -> list[str]:
    """Warnings that name what a store of the first release holds too little about."""
    first = fingerprint.first_record() if "objects" in stored and "scheme" not in stored else {}
    warning = "Release 0.1 made this store, and could miss an edit to {}. Edits from now on will be noticed."
    unchecked = [warning.format(", ".join(first["unchecked"]))] if first.get("unchecked") else []
    return unchecked + ([first["caution"]] if "caution" in first else [])


def uncheckable_parts(stored: Record, fingerprint: Fingerprint) -> list[str]:
    """The parts whose digests differ from those in a store of the first release, as they would unedited."""
    first = fingerprint.first_record() if "objects" in stored and "scheme" not in stored else {}
    shared = stored.get("objects", {}).keys() & first.get("unrepeatable", set())
    return sorted(part for part in shared if stored["objects"][part] != first["objects"][part])


def trusting(stored: Record, fingerprint: Fingerprint) -> Fingerprint:
    """The fingerprint with the store's digests in place of its uncheckable parts."""
    first, parts = fingerprint.first_record(), uncheckable_parts(stored, fingerprint)
    objects = first["objects"] | {part: stored["objects"][part] for part in parts}
    return replace(fingerprint, first_record=(first | {"objects": objects}).copy)


def with_verdict(stored: Record, fingerprint: Fingerprint, verdict: str, *, agrees: bool) -> Fingerprint:
    """The fingerprint once its uncheckable parts have been tried on stored points, with what that showed."""
    if not agrees:
        return replace(fingerprint, first_record=(fingerprint.first_record() | {"verdict": verdict}).copy)
    parts, first = uncheckable_parts(stored, fingerprint), trusting(stored, fingerprint).first_record()
    caution = (
        f"In this store, {', '.join(parts)} {_UNCHECKABLE}. Instead, {verdict}. "
        "That misses an edit which shows only at other points. Edits from now on will be noticed."
    )
    notes = {"caution": caution, "unchecked": [part for part in first["unchecked"] if part not in parts]}
    return replace(fingerprint, first_record=(first | notes).copy)


def is_same_input(stored: str, fingerprint: Fingerprint) -> bool:
    """Whether an input has a stored digest. Those of the first release name no scheme."""
    return bool(stored == (fingerprint.record if ":" in stored else fingerprint.first_record()))


def is_recorded_file(path: Path, stored: Mapping[str, Any]) -> bool:
    """Whether a file holds the code of the file of its name in a model's record. It is read, and not run."""
    digests = [digest for name, digest in stored.get("files", {}).items() if Path(name).name == path.name]
    try:
        return path.is_file() and _digest_file(SourceFile.read(path)) in digests
    except (SweepError, OSError):
        return False


def merge_records(stored: Record, now: Record) -> Record:
    """The record that a store keeps once `model_changes` has found none: the one that covers more."""
    if "objects" in stored and "objects" not in now:
        return stored
    return now | ({"shipped": stored.get("shipped", {}) | now["shipped"]} if "shipped" in now else {})


def _digest_model(function: Callable[..., Any], name: str, files: SourceFiles) -> Digester:
    return digest_object(f"the definition of {name}", function, files)


def _forget_if_stale(function: Any) -> None:
    """Drop machine code or memoised results that may have been made from variables that have changed since."""
    parts = digest_object("the function", function, SourceFiles()).parts
    if _MADE_FROM.get(function) != parts:
        with suppress(
            Exception
        ):  # What no longer compiles fails again when it is called, as a point's error.
            getattr(function, "recompile" if hasattr(function, "recompile") else "cache_clear")()
    _MADE_FROM[function] = parts


def _before_runs(model: str, part: str, digest: str) -> str | None:
    return _BEFORE_RUNS.get((model, part, digest), digest)


def _versions(digester: Digester) -> dict[str, int]:
    named = versions_named([*digester.names, *digester.versions, *_names_in(digester.files)])
    return dict(sorted((named | digester.versions).items()))


def _names_in(files: SourceFiles) -> Iterator[str]:
    for source in files.sources.values():
        yield from _names_in_file(source)


@lru_cache(maxsize=REMEMBERED_FILES)
def _names_in_file(source: SourceFile) -> frozenset[str]:
    return frozenset(dotted_names(without_main_block(source.parse())))


@lru_cache(maxsize=REMEMBERED_FILES)
def _digest_file(source: SourceFile) -> str:
    return digest_syntax(without_main_block(source.parse()))


def _digest_files(files: SourceFiles) -> dict[str, str]:
    return {
        name.removeprefix("_model_").replace(".", "/") + ("/__init__.py" if source.is_package else ".py"): (
            _digest_file(source)
        )
        for name, source in sorted(files.sources.items())
    }


def _title(record: Record) -> str:
    return f"the built-in {record['name']}" if "version" in record else str(record["name"])
