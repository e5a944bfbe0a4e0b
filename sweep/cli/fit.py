"""`sweep fit`."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import Parameter

from sweep.cli.assignments import override
from sweep.cli.output import SOME_FAILED, print_json, print_table

if TYPE_CHECKING:
    from sweep import Study
    from sweep.contract.signature import Signature


def fit(
    study: str,
    /,
    *,
    store: str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    cluster: Path | None = None,
    settings: Annotated[list[str] | None, Parameter(name="--set")] = None,
    simulations: int | None = None,
    timeout: float | None = None,
    restart: bool = False,
    against: list[str] | None = None,
    plot: Path | None = None,
    json: bool = False,
) -> int:
    """Find which values of a study's parameters could have produced an observation.

    Args:
        study: A TOML file with a `[fit]` table, or a name from `sweep studies`.
        store: A path or an s3:// URL. The default is stores/NAME.zarr.
        workers: How many local processes; by default one per core. With 0, the model runs in this process.
        scheduler: The address of a running Dask scheduler.
        cluster: A TOML file that describes jobs for SLURM, PBS, SGE, LSF or HTCondor.
        settings: NAME=VALUE fixes a parameter, and NAME=[1,2] makes it an axis. It may be repeated.
        simulations: How often the model may be called, in place of the study's number.
        timeout: The seconds after which a simulation fails.
        restart: Move the store aside, and start afresh.
        against: The store of another fit to the same observation, to compare the models. It may be repeated.
        plot: A .png, .svg or .pdf name, to which -posterior and -predictions are added. By default, the store's.
        json: Print JSON.
    """
    from sweep import api
    from sweep.analysis.files import file_format
    from sweep.analysis.fits import describe_fit, summarize_fit
    from sweep.inference.fitting.comparison import check_comparable, compare_fits
    from sweep.inference.fitting.run import prepare_fit
    from sweep.results.fits import open_fit

    def edit(study: "Study", signature: "Signature") -> "Study":
        if simulations is not None and isinstance(study.fit, dict):
            study = replace(study, fit=study.fit | {"simulations": simulations})
        return override(study, signature, settings or [])

    options = api.RunOptions(workers, None, scheduler, cluster, timeout, restart)
    prepared = prepare_fit(study, store, edit)
    plot = plot or Path(f"{Path(prepared.store).resolve().name.removesuffix('.zarr')}.png")
    file_format(plot, ["png", "svg", "pdf"])
    others = [open_fit(other) for other in against or ()]
    for other in others:
        check_comparable(prepared.store, prepared.problem.table["observed"], other)
    for caution in prepared.cautions:
        print(caution, file=sys.stderr)
    tree = prepared.start(options)
    cells = summarize_fit(tree)
    if not json:
        print(describe_fit(tree), end="\n\n")
    from sweep.plotting.static.fits import save_fit_figures

    files = list(map(str, save_fit_figures(tree, plot)))
    models = compare_fits([tree, *others]).to_dataframe().reset_index().to_dict("records") if others else []
    if json:
        print_json({"store": prepared.store, "cells": cells, "models": models, "plots": files})
    else:
        _print_end(prepared.store, models, files)
    return SOME_FAILED if any(cell["failed"] or not cell["parameters"] for cell in cells) else 0


def _print_end(store: str, models: list[dict[str, Any]], files: list[str]) -> None:
    if models:
        rows = [row | {"probability": f"{row['probability']:.1%}"} for row in models]
        print_table(list(rows[0]), (list(row.values()) for row in rows))
        print()
    print(f"The simulations and the posterior are in {store}. Wrote {', '.join(files)}.")
