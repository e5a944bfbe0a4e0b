"""File readers and the catalog of real webs.

Models import this package on every worker, so the readers' libraries are imported only when a file is read.
"""

from pathlib import Path
from typing import Any

from sweep.contract import DataError
from sweep.ecology.data.catalog import load_web
from sweep.ecology.data.clean import CleaningReport, clean_web, cleaning_report
from sweep.ecology.foodweb.web import FoodWeb

__all__ = ["CleaningReport", "clean_web", "cleaning_report", "load_input", "load_web", "read_web"]


def read_web(source: Any, /, **options: Any) -> FoodWeb:
    """Read a food web from a file, without cleaning it."""
    raise DataError(f"{source}: only the catalog's webs can be read.")


def load_input(source: str | Path, /, **options: Any) -> FoodWeb:
    """A model's `web`, as read: a `str` names a web of the catalog, and a `Path` is a user's file."""
    if not isinstance(source, str):
        return read_web(source, **options)
    if options:
        raise DataError(f"{source} is a name in the catalog, and takes no options ({', '.join(options)}).")
    return load_web(source, clean=False)
