"""Taking the absolute paths out of a store's copy, and refusing those that cannot go."""

from collections.abc import Iterator

from sweep.archive.paths import find_path, map_texts, texts_in, without_folders
from sweep.contract.errors import StoreError, StudyError
from sweep.contract.values import token
from sweep.engine.code.loading import Model
from sweep.engine.store import copying
from sweep.engine.store.contents import Contents
from sweep.engine.study.source import recorded_stages


def rename_values(copy: Contents, model: Model | None, *, is_in_chain: bool) -> list[str]:
    """Give a short name to each parameter's value that is an absolute path. Returns a note on each parameter.

    With a `model`, which must still give the same numbers, a value that they depend on is refused.
    """
    records, notes = copy.layout.records, []
    fingerprint = records["fingerprint"]
    tables = [fingerprint["fixed"], *(stage.fixed for stage in recorded_stages(fingerprint))]
    texts = [(name, [value]) for fixed in tables for name, value in fixed.items() if isinstance(value, str)]
    texts += [(name, axis.tolist()) for name, axis in copy.grid.axes.items() if axis.dtype.kind == "U"]
    renamed: dict[str, str] = {}
    taken = {label for _, labels in texts for label in labels}
    for name, labels in texts:
        if not (paths := [label for label in labels if find_path(f'"{label}"')]):
            continue
        if model and (
            cause := _why_it_must_stay(name, model, fingerprint["common_random_numbers"], is_in_chain)
        ):
            raise StudyError(
                f"{name} is the absolute path {paths[0]}, which cannot be changed: {cause}, in a new store."
            )
        for path in (path for path in paths if path not in renamed):
            short = without_folders(f'"{path}"')[1:-1]
            spare = (f"{number}/{short}" if number > 1 else short for number in range(1, len(taken) + 2))
            renamed[path] = next(label for label in spare if label not in taken)
            taken.add(renamed[path])
        if name in copy.grid.axes:
            copying.relabel(copy, name, renamed)
        notes.append(f"The values of {name} have lost their folders, as in {renamed[paths[0]]}.")
    renamed |= {token(old): token(new) for old, new in renamed.items()}
    records |= map_texts(records, lambda text: renamed.get(text, text))
    return notes


def _why_it_must_stay(name: str, model: Model, shares_streams: bool, is_in_chain: bool) -> str | None:
    advice = "Use a relative path, or a name from [inputs]"
    if is_in_chain:
        return f"the studies of a chain know a point by that text. {advice}"
    declared = model.signature.arguments[name].declared
    if declared.load is None:
        return "the model is given that text. Give the parameter a loader, as in Parameter(load=…)"
    return (
        f"the random streams come from that text. {advice}"
        if declared.stream and not shares_streams
        else None
    )


def scrub(copy: Contents) -> None:
    """Shorten the paths in descriptions and failures, and commit. A path anywhere else is refused."""
    for key in ("study", "parameters", "runs"):
        copy.layout.records[key] = map_texts(copy.layout.records[key], without_folders)
    copying.rewrite_failures(copy, without_folders)
    copy.commit()
    for place, text in _texts(copy):
        if path := find_path(f'"{text}"'):
            raise StoreError(
                f"{copy.layout.place.address} cannot be archived: {place} holds the absolute path {path}. "
                "Leave that out of a new store, or export the other outputs as .nc or .csv."
            )


def _texts(copy: Contents) -> Iterator[tuple[str, str]]:
    """Every text in a store's attributes and arrays, with its place in words."""
    tables = {f"the attribute {key}": record for key, record in copy.layout.records.items()}
    tables |= {f"the description of {name}": array.attrs for name, array in copy.layout.arrays.items()}
    for place, table in tables.items():
        yield from ((place, text) for text in texts_in(table))
    for name, array in copy.layout.arrays.items():
        for index in array.indices() if array.dtype == object else ():
            if (chunk := array.read_intact(index)) is not None:
                yield from ((name, text) for text in set(chunk.ravel().tolist()))
