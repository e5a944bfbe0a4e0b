"""`sweep studies`."""

from sweep.cli.output import print_table


def studies() -> None:
    """List the shipped studies."""
    from sweep import Study, catalog

    rows = []
    for name, file in catalog.studies().items():
        study = Study.from_file(file)
        points = f"{catalog.count_points(study):,}" + "+" * bool(study.precision or study.refine)
        rows.append((name, study.model, points, study.cost, study.title))
    print_table(("study", "model", "points", "on one core", "title"), rows)
