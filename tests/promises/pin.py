"""Add what is new to the pins: `make pins`. It never changes a pin that stands."""

import json
import os
import shutil
import tempfile
import warnings
from pathlib import Path
from unittest.mock import patch

import sweep
from sweep import catalog
from sweep.engine.store.layout import FORMAT
from sweep.engine.store.writer import Writer
from tests.promises.cases import numbers
from tests.promises.old_studies import STUDIES
from tests.promises.surface import surface

HERE = Path(__file__).parent
SURFACE, NUMBERS = HERE / "surface.txt", HERE / "numbers.json"


def version_of(name):
    return catalog.find_model(sweep.Study(name)).fingerprint["version"]


def pin_surface():
    SURFACE.touch()
    SURFACE.write_text(
        "".join(f"{line}\n" for line in sorted(surface() | {*SURFACE.read_text().splitlines()}))
    )


def pin_numbers():
    pinned = json.loads(NUMBERS.read_text()) if NUMBERS.exists() else {}
    for name in catalog.BUILT_IN:
        key = f"{name} {version_of(name)}"
        pinned[key] = numbers(name) | pinned.get(key, {})
    NUMBERS.write_text(
        "{\n" + ",\n".join(f'"{key}": {json.dumps(row)}' for key, row in pinned.items()) + "\n}\n"
    )


def pin_stores():
    if (archive := HERE / "stores" / f"format-{FORMAT}.zip").exists():
        return
    with tempfile.TemporaryDirectory() as folder, patch.dict(os.environ, OLD_MODEL_FAILS="1"):
        warnings.simplefilter("ignore")
        for name, (study, _) in STUDIES.items():
            # A writer that never compacts leaves what a killed one does.
            compact = (lambda writer: None) if name == "journal" else Writer.compact
            # A traceback would hold this checkout's path.
            with patch.object(Writer, "compact", compact), patch("traceback.format_list", return_value=[]):
                sweep.run(study, Path(folder, f"{name}.zarr"), workers=0, progress=False)
        for lock in Path(folder).glob(".*.lock"):
            lock.unlink()
        shutil.make_archive(archive.with_suffix(""), "zip", folder)


if __name__ == "__main__":
    pin_surface()
    pin_numbers()
    pin_stores()
