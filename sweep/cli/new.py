"""`sweep new`."""

import os
import re
import shlex
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path

from sweep.contract.errors import StudyError, SweepError


def new(name: Path = Path("my_model"), /) -> None:
    """Write a model and a study that run as they are, for you to edit.

    Parameters
    ----------
    name
        The files are NAME.py and NAME.toml. It may start with a folder.
    """
    stem = re.sub(r"\.(py|toml)$", "", name.name)
    if not re.fullmatch(r"\w[\w-]*", stem):
        raise StudyError(f"{name}: a name takes letters, digits, _ and -, such as my_model or pond/grazing.")
    model, study = name.with_name(f"{stem}.py"), name.with_name(f"{stem}.toml")
    for path in (model, study):
        if os.path.lexists(path):
            raise SweepError(
                f"{path} exists already, and is left as it is. Give another name: sweep new NAME"
            )
    if stem == "__main__" or find_spec(stem):
        raise StudyError(f"{model} would hide Python's module {stem}. Give another name, such as my_{stem}.")
    starter = files("sweep.cli") / "starter"
    try:
        name.parent.mkdir(parents=True, exist_ok=True)
        for path, template in ((model, "model.py"), (study, "study.toml")):
            with path.open("x", encoding="utf-8") as file:
                file.write((starter / template).read_text("utf-8").replace("model.py:", f"{model.name}:"))
    except OSError as error:
        raise SweepError(f"{error.filename or name} cannot be written: {error.strerror}.") from None
    print(f"Wrote {model} and {study}. Next:")
    print(f"  sweep run {shlex.quote(str(study))}\n  sweep plot stores/{stem}.zarr")
