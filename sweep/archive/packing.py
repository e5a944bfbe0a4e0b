"""From a store to its archive: lay the files out in a folder, check them there, and zip them."""

import json
import re
import shutil
import tempfile
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sweep.analysis.files import replacing
from sweep.analysis.gaps import describe_unfinished
from sweep.archive import ingredients, scrubbing
from sweep.archive.readme import readme
from sweep.archive.study_file import StoreShare, as_toml, check_study, source_share, study_table
from sweep.contract.errors import StoreError, StudyError, SweepError
from sweep.contract.values import escaped
from sweep.engine.code.loading import Model
from sweep.engine.store.archive import Archive
from sweep.engine.store.contents import Contents
from sweep.engine.store.copying import copy_store
from sweep.engine.store.layout import Layout
from sweep.engine.store.upstream import source_place
from sweep.engine.study.inputs import is_path_option
from sweep.results import Results

SOURCE = "source"
# From a store in `stores/` to its study's folder.
_UP = "../../"


@dataclass(frozen=True)
class _Part:
    """One study of a chain, as laid out in its folder. Its source has a folder inside that."""

    store: Path
    study_file: Path
    has_code: bool
    notes: list[str]


def write_archive(
    results: Results, path: Path, *, results_only: bool = False, include: Sequence[Path] = ()
) -> list[str]:
    """Write a whole store, and those behind it, as a zip file. Returns what the user should be told.

    Unless `results_only`, this loads the store's model and inputs, to check them against its fingerprint.
    """
    if isinstance(results.place, Archive):
        raise StoreError(f"{results.address} is an archive already. Copy the file.")
    if results_only and include:
        raise StudyError("--results-only leaves out all other files, so it takes no --include.")
    with replacing(path) as packed, tempfile.TemporaryDirectory(".part", ".sweep-", packed.parent) as folder:
        with _offering_results_only(results):
            model = None if results_only else ingredients.checked_model(results)
        notes = _lay_out(
            results, model, include, Path(folder), is_whole=not results_only, is_source=False
        ).notes
        _zip(Path(folder), packed)
        Archive(packed, str(path)).keys()  # What could not be opened is not written.
    return notes + describe_unfinished(results)


@contextmanager
def _offering_results_only(results: Results) -> Iterator[None]:
    try:
        yield
    except SweepError as error:
        raise type(error)(
            f"{results.address} cannot be archived: {error}\n"
            "--results-only writes an archive without code and inputs, which can be read but not replayed."
        ) from None


def _lay_out(
    results: Results,
    model: Model | None,
    include: Sequence[Path],
    folder: Path,
    *,
    is_whole: bool,
    is_source: bool,
    share: StoreShare | None = None,
) -> _Part:
    """Put a store's copy in `folder`, with its study, its README, and with a `model` its code and inputs.

    If the archive `is_whole`, no store of the chain may be missing. A source's study asks only for its `share`.
    """
    name = _name_of(results)
    store, study_file = folder / "stores" / f"{name}.zarr", folder / f"{name}.toml"
    copy = copy_store(results.place, store)
    records = copy.layout.records
    with _offering_results_only(results):
        reference = ingredients.copy_code(model, folder) if model else _shipped_name(results)
        records["inputs"] = _copy_inputs(results, folder) if model else {}
        if model:
            for file in include:
                ingredients.copy_extra(file, model, folder)
        notes = scrubbing.rename_values(copy, model, is_in_chain=is_source or results.record.has_source)
    source = None
    if behind := _find_source(results, notes, is_needed=is_whole):
        source = _lay_out_source(
            behind,
            include,
            folder / SOURCE,
            source_share(copy, share),
            has_code=bool(model),
            is_whole=is_whole,
        )
    elif results.record.has_source:
        records["study"]["source_store"] = None

    head = {"model": reference or results.model}
    if source:
        head["source"] = (
            (source.study_file if source.has_code else source.store).relative_to(folder).as_posix()
        )
        records["study"]["source_store"] = _UP + source.store.relative_to(folder).as_posix()
    inputs = {
        json.loads(key): one for by_key in records["inputs"].values() for key, one in by_key.items() if one
    }
    _point_at_archive(copy, reference, study_file.name)
    scrubbing.scrub(copy)
    table = (
        head
        | study_table(copy, model.signature if model else None, share)
        | ({"inputs": inputs} if inputs else {})
    )
    study_file.write_text(escaped(as_toml(table)), "utf-8")
    if model:
        with _offering_results_only(results):
            check_study(study_file, copy)
        if left := ingredients.files_left_behind(model, folder):
            notes.append(
                f"The model's code names {', '.join(left)}. If it reads that, add it with --include."
            )
    libraries = ingredients.imported_libraries(model) if model else {}
    text = readme(
        Results(store),
        name,
        folder,
        libraries,
        has_code=bool(model),
        is_share=bool(share),
        can_grow=(not source or source.has_code) and not records["study"].get("steering"),
    )
    (folder / "README.md").write_text(escaped(text), "utf-8")
    has_code = bool(model) and (not source or source.has_code)
    return _Part(store, study_file, has_code, notes + (source.notes if source else []))


def _find_source(results: Results, notes: list[str], *, is_needed: bool) -> Results | None:
    """A store's source. One that is lost is an error if it `is_needed`, and else adds to the `notes`."""
    if not results.record.has_source:
        return None
    try:
        return Results(source_place(Layout.read(results.place)).address)
    except StoreError as error:
        if is_needed:
            raise StoreError(f"{error}\n--results-only writes an archive without that source.") from None
        notes.append(f"The source of {results.address} is gone or was restarted, and is left out.")
        return None


def _lay_out_source(
    source: Results,
    include: Sequence[Path],
    folder: Path,
    share: StoreShare,
    *,
    has_code: bool,
    is_whole: bool,
) -> _Part:
    """Lay out a store's source. Replaying needs only its results, so its code may be left out."""
    notes = []
    if has_code:
        try:
            return _lay_out(
                source,
                ingredients.checked_model(source),
                include,
                folder,
                is_whole=True,
                is_source=True,
                share=share,
            )
        except SweepError as error:
            shutil.rmtree(folder, ignore_errors=True)
            cause = str(error).partition("\n--results-only")[0].split("cannot be archived: ")[-1]
            notes = [
                f"The source {source.address} is in it without its code, and cannot be run again: {cause}"
            ]
    part = _lay_out(source, None, (), folder, is_whole=is_whole, is_source=True)
    return _Part(part.store, part.study_file, False, notes + part.notes)


def _name_of(results: Results) -> str:
    """A name for the store and its study that any shell takes, and by which a later study finds the store."""
    name = Path(str(results.address)).resolve().name.removesuffix(".zarr").removesuffix(".zip")
    return re.sub(r"[^\w.+-]+", "_", name.replace("-source", "")).lstrip(".-") or "study"


def _point_at_archive(copy: Contents, reference: str | None, study_file: str) -> None:
    """Make the store's record name the archive's files, by paths that start at the store."""
    records = copy.layout.records
    is_copied = reference is not None and reference.startswith(f"{ingredients.CODE}/")
    records["study"].pop("store", None)
    records["study"].pop("shard", None)
    records["study"] |= {
        "model": f"{_UP}{reference}" if is_copied else reference,
        "file": _UP + study_file,
        "archived": True,
    }
    records["inputs"] = {
        parameter: {key: source and _input_from_store(source) for key, source in inputs.items()}
        for parameter, inputs in records["inputs"].items()
    }


def _shipped_name(results: Results) -> str | None:
    return results.model if "version" in results.record.fingerprint["model"] else None


def _input_from_store(source: dict[str, Any]) -> dict[str, Any]:
    return source | {k: _UP + v for k, v in source.items() if is_path_option(k) and isinstance(v, str)}


def _copy_inputs(results: Results, folder: Path) -> dict[str, dict[str, Any]]:
    """The record of the inputs, with paths from the top of the archive."""
    copied: dict[str, str] = {}
    return {
        parameter: {
            key: source and ingredients.copy_input(results.whereabouts.input(source), folder, copied)
            for key, source in sources.items()
        }
        for parameter, sources in results.record.inputs.items()
    }


def _zip(folder: Path, path: Path) -> None:
    """Zip a folder with no dates, owners or compression: chunks are compressed already."""
    with zipfile.ZipFile(path, "w") as archive:
        for file in sorted(folder.rglob("*")):
            if file.is_file() and "__pycache__" not in file.relative_to(folder).parts:
                entry = zipfile.ZipInfo(file.relative_to(folder).as_posix())
                entry.external_attr, entry.file_size = 0o100644 << 16, file.stat().st_size
                with file.open("rb") as source, archive.open(entry, "w") as target:
                    shutil.copyfileobj(source, target)
