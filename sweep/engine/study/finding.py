"""From the name of a shipped study, or the text of a `source`, to a file."""

from pathlib import Path

from sweep.contract.errors import StudyError, suggest


def studies() -> dict[str, Path]:
    """The file of every shipped study. An editable install has them in the checkout."""
    package = Path(__file__).parents[2]
    folder = package / "_studies" if (package / "_studies").is_dir() else package.parent / "studies"
    names = {path.relative_to(folder).with_suffix("").as_posix(): path for path in folder.rglob("*.toml")}
    # A folder named `tables` holds the rows that studies link to.
    return {name: names[name] for name in sorted(names, key=lambda n: ("/" in n, n)) if "tables/" not in name}


def locate_source(text: str, folder: Path) -> Path | str:
    """What a `source` names, seen from a folder: a study's file as a path, or a store's address as text."""
    if "://" in text:
        return text
    path = folder / Path(text).expanduser()
    if path.suffix.lower() in (".zarr", ".zip") or (path / "zarr.json").exists():
        return str(path)
    if file := path if path.is_file() else studies().get(text.removesuffix(".toml")):
        return file
    nearby = [file.name for pattern in ("*.toml", "*.zarr") for file in sorted(path.parent.glob(pattern))]
    raise StudyError(
        f"the source {text} is neither a study nor a store (looked for {path}). {suggest(path.name, nearby)}"
    )
