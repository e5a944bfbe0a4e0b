"""A study, as its author wrote it. `plan.py` checks it against the model."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields
from numbers import Integral
from pathlib import Path
from typing import Any

from sweep.contract.declare import forget_unset
from sweep.contract.errors import StudyError, suggest
from sweep.engine.study.basis import check_basis
from sweep.engine.study.finding import locate_source
from sweep.engine.study.shared_runs import sharing
from sweep.engine.study.toml_file import read_toml

_TABLES = ("fixed", "grid", "linked", "sample", "inputs", "plot")
STEERING = ("precision", "refine", "fit")


@dataclass(frozen=True)
class Study:
    """A model, and the parameter values to run it with.

    Attributes:
        model: A function, a built-in model's name, "file.py:function" or "package.module:function".
        grid: The axes. Each is a list, `{"linear": [first, last], "count": n}` or the same with `"log"`.
        fixed: Values that hold at every point. Parameters that are named nowhere keep their defaults.
        linked: Parameters that follow some axes. Each is a list of rows such as `{"gamma": 0, "a_ii": 61}`,
            or the name of a TOML file that holds that list as `rows`.
        sample: A design in place of, or crossed with, a grid: `{"method": "sobol", "count": 256, "ranges":
            {"omega": {"linear": [1, 2]}}}`. The other methods are "latin" and "morris".
        source: A study, its file or a store, whose points are this study's inputs. It gives the axes and the
            replicates. A parameter that is set nowhere gets the source's parameter or output of its name.
        from_source: For a parameter, the source's name for it, where the two differ.
        precision: Add replicates to each cell until its mean's 95% interval is narrow enough: `{"output":
            "richness", "within": 0.5, "max_replicates": 2000}`. `within` may be a share of the mean, as "2%".
        refine: Halve the grid's cells where an output changes most, or crosses a `"contour"`: `{"output":
            "richness", "axes": ["k", "s"], "levels": 4}`.
        fit: Priors and an observation, for `sweep.fit`.
        replicates: How many times each combination of values runs, each with its own random stream.
        seed: What all the random streams come from.
        common_random_numbers: Give all the points of one replicate the same stream.
        outputs: The outputs to keep. By default, all but the optional ones.
        inputs: Names for inputs. Each is `{"path": file, **the loader's options}`, or the object itself.
        title, description: Shown in lists and plots.
        cost: Roughly how long the study takes on one core, such as "5 min". `sweep studies` shows it.
        plot: The defaults of `sweep plot` for this study.
        published: A paper's numbers, for `sweep check`.
        basis: How the settings relate to that paper's text: `{"kind": "fitted", "choices": ["a_ii is tuned
            to Table 3."], "departures": […]}`.
        file: The file that the study came from. Its paths are relative to that file's folder.
        runs_of: The study whose runs it shares, which a file names as its `source` if it has no `model`. Points
            run in that study's store and are copied, and paths are relative to that study's folder.

    >>> Study("lv_assembly", grid={"p_c": {"linear": [0.2, 0.8], "count": 4}}, replicates=10).replicates
    10
    """

    model: str | Callable[..., Any]
    _: KW_ONLY
    grid: Mapping[str, Any] = field(default_factory=dict)
    fixed: Mapping[str, Any] = field(default_factory=dict)
    linked: Mapping[str, Any] = field(default_factory=dict)
    sample: Mapping[str, Any] = field(default_factory=dict)
    source: Any = None
    from_source: Mapping[str, str] | None = None
    precision: Mapping[str, Any] | None = None
    refine: Mapping[str, Any] | None = None
    fit: Mapping[str, Any] | None = None
    replicates: int = 1
    seed: int = 0
    common_random_numbers: bool = False
    outputs: Sequence[str] | None = None
    inputs: Mapping[str, Any] = field(default_factory=dict)
    title: str = ""
    description: str = ""
    cost: str = ""
    plot: Mapping[str, Any] = field(default_factory=dict)
    published: Sequence[Mapping[str, Any]] = ()
    basis: Mapping[str, Any] | None = None
    file: Path | None = None
    runs_of: "Study | None" = None

    def __post_init__(self) -> None:
        if not (isinstance(self.model, str) or callable(self.model)):
            raise self.error(f"model is {self.model!r}, but must be a model's name or a function.")
        for name, least in (("replicates", 1), ("seed", 0)):
            value = getattr(self, name)
            is_whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
            if isinstance(value, bool) or not is_whole or value < least:
                raise self.error(f"{name} is {value!r}, but must be a whole number, {least} or more.")
            object.__setattr__(self, name, int(value))
        for name in _TABLES:
            table = getattr(self, name)
            if not isinstance(table, Mapping) or not all(isinstance(key, str) for key in table):
                raise self.error(f"[{name}] must be a table of names and values.")
        for name in STEERING:
            if (table := getattr(self, name)) is not None and not (
                isinstance(table, Mapping) and _is_list_of(str, list(table))
            ):
                raise self.error(f"[{name}] must be a table of names and values.")
        for name in ("title", "description", "cost"):
            if not isinstance(getattr(self, name), str):
                raise self.error(f"{name} must be text, in quotes.")
        if not isinstance(self.common_random_numbers, bool):
            raise self.error("common_random_numbers must be true or false.")
        if isinstance(self.outputs, str):
            object.__setattr__(self, "outputs", [self.outputs])
        if self.outputs is not None and not (self.outputs and _is_list_of(str, self.outputs)):
            raise self.error('outputs must be a list of one or more names, such as ["richness"].')
        if not _is_list_of(Mapping, self.published):
            raise self.error("published must be a list of tables: write [[published]], with double brackets.")
        if self.basis is not None:
            try:
                check_basis(self.basis)
            except StudyError as error:
                raise self.error(str(error)) from None
        self._check_source()
        forget_unset(self, "source", "from_source", "basis", "runs_of", *STEERING)

    def _check_source(self) -> None:
        is_dataset = hasattr(self.source, "data_vars")
        if not (is_dataset or isinstance(self.source, Study | str | os.PathLike | None)):
            raise self.error('source must be a study, its file or a store, as in source = "webs.toml".')
        table = self.from_source
        if table is not None and not (
            isinstance(table, Mapping) and _is_list_of(str, [*table, *table.values()])
        ):
            raise self.error('[from_source] must be a table of names, such as peak = "k".')
        if table and self.source is None:
            raise self.error(
                'there is a [from_source], but no source. Write source = "FILE" above the first table.'
            )
        if not isinstance(self.runs_of, Study | None):
            raise self.error("runs_of must be a sweep.Study.")
        if self.runs_of and (setting := self.runs_of._beyond_grid):
            raise self.error(
                f"it cannot share the runs of a study with {setting}, which has no fixed grid of its own. "
                "To take that study's points as inputs, give this one a model."
            )

    @property
    def _beyond_grid(self) -> str | None:
        """The setting that gives it other points than its own grid's, if it has one."""
        tables = (f"[{name}]" for name in STEERING if getattr(self, name) is not None)
        return next(tables, None if self.source is None else "a source and a model")

    @classmethod
    def from_file(cls, path: str | os.PathLike[str]) -> "Study":
        """Read a study from a TOML file."""
        return cls._read(Path(path), ())

    @classmethod
    def _read(cls, path: Path, later: tuple[Path, ...]) -> "Study":
        """`later` are the files that share its runs."""
        content = read_toml(path)
        known = [item.name for item in fields(cls) if item.name not in ("file", "runs_of")]
        for key in content:
            if key not in known:
                advice = suggest(key, known)
                raise StudyError(
                    f"{path}: {key} is not a setting of a study. {advice} Parameters go under [fixed] or [grid]."
                )
        tables = {name: table for name in _TABLES if isinstance(table := content.get(name), dict)}
        strays = [name for name, table in tables.items() if "model" in table]
        if "model" in content:
            study = cls(**content, file=path)
        elif "source" in content and not strays:
            study = cls._sharing(content, (*later, path))
        else:
            where = f" It stands under [{strays[0]}]: move it to the top." if strays else ""
            if not strays and (under := [name for name, table in tables.items() if "source" in table]):
                where = f" Or, to share a study's runs, move source there from under [{under[0]}]."
            raise StudyError(
                f'{path}: the model is missing. Write model = "NAME" above the first table.{where}'
            )
        # The folder must survive a later change of the working directory.
        object.__setattr__(study, "file", path.absolute())
        return study

    @classmethod
    def _sharing(cls, content: dict[str, Any], files: tuple[Path, ...]) -> "Study":
        """The study of the last of these files, which has a source and no model."""
        own = cls("", **content, file=files[-1])
        try:
            found = locate_source(own.source, own.folder)
        except StudyError as error:
            raise own.error(str(error)) from None
        if isinstance(found, str):
            raise own.error(
                "a study without a model shares the runs of its source, which must be a study, and not a store. "
                "Name the store's study; or, to take its points as inputs, give this one a model."
            )
        if any(map(found.samefile, files)):
            names = " → ".join(file.name for file in (*files, found))
            raise own.error(f"a study cannot be its own source: {names}. Change one's source.")
        return sharing(cls._read(found, files), [key for key in content if key != "source"], own)

    @property
    def folder(self) -> Path:
        """Where the study's relative paths start."""
        if self.runs_of:
            return self.runs_of.folder
        return Path(self.file).absolute().parent if self.file else Path.cwd()

    def error(self, message: str) -> StudyError:
        """An error that names the study's file, if it has one, and that of the study whose runs it shares."""
        if self.file is None:
            return StudyError(message)
        shared = self.runs_of and self.runs_of.file
        source = f", with its source {_shown(shared)}" if shared else ""
        return StudyError(f"{_shown(self.file)}{source}: {message}")


def _shown(file: Path) -> Path:
    file = Path(file)
    return file.relative_to(Path.cwd()) if file.is_relative_to(Path.cwd()) else file


def _is_list_of(kind: type, items: Any) -> bool:
    return isinstance(items, list | tuple) and all(isinstance(item, kind) for item in items)
