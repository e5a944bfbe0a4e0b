"""A store's copy for others to read: only its own files, checked, and with texts changed on the way."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from sweep.contract.errors import StoreError
from sweep.engine.store import journal, source_digests
from sweep.engine.store.contents import Contents
from sweep.engine.store.coordinates import copy_key, write_coordinate
from sweep.engine.store.layout import INCOMPLETE, STATUS, Layout
from sweep.engine.store.place import FIT, ROOT, Folder, Place


def copy_store(place: Place, target: Path) -> Contents:
    """Copy the points that are done now into a new folder, and check every chunk. The journal stays behind."""
    root, layout = place.read(ROOT), Layout.read(place)
    # The flags go first, so that they vouch for nothing that a run writes after its chunk was copied.
    names = sorted(layout.arrays, key=lambda name: name not in (STATUS, INCOMPLETE))
    keys = [ROOT, copy_key(layout), journal.failures_key(layout), source_digests.KEY, FIT]
    for name in names:
        chunks = f"{name}/c{layout.arrays[name].separator}"
        keys += [key for key in place.keys(name) if key.startswith(chunks)]
    for key in keys:
        if (data := place.read(key)) is not None:
            (target / key).parent.mkdir(parents=True, exist_ok=True)
            (target / key).write_bytes(data)
    if place.read(ROOT) != root:
        raise StoreError(
            f"{place.address}: a run changed it while it was being copied. Wait for that to end."
        )
    copy = Contents.read(Folder(target, place.address))
    copy.verify()
    if copy.damage:
        raise StoreError(f"{place.address}: {copy.damage[0]}. Running the study again mends this.")
    return copy


def rewrite_failures(copy: Contents, rewrite: Callable[[str], str]) -> None:
    """Change the text of every cause and traceback."""
    texts = {text: rewrite(text) for text in {t for f in copy.failures.values() for t in (f.cause, f.trace)}}
    copy.failures = {
        p: replace(f, cause=texts[f.cause], trace=texts[f.trace]) for p, f in copy.failures.items()
    }
    journal.write_failures(copy.layout, copy.failures)


def relabel(copy: Contents, axis: str, labels: Mapping[str, str]) -> None:
    """Change some values of an axis of text, and leave no trace of the old ones."""
    layout, old = copy.layout, copy.coordinates[axis]
    array, second_copy = layout.arrays[axis], copy_key(layout)
    values = np.array([labels.get(label, label) for label in old.values.tolist()])
    copy.coordinates[axis] = old._replace(values=values)
    write_coordinate(layout, axis, copy.coordinates[axis], array.attrs)
    array.delete_chunks(array.separator)
    layout.place.delete(second_copy)
    copy.commit()
