"""Which outputs are means over the end of a run, and so do not describe its final web."""

from sweep.results import Results, value_text

# Webworld's, which its copies and extensions have too.
_SCHEDULE = {"speciations", "window", "sample_interval"}


def window_means(point: Results) -> tuple[frozenset[str], str]:
    """The outputs that are such means, and words for what they are. Most models have none."""
    record = point.record
    if not {*record.fixed, *record.axes, *record.linked} - {*record.carried} >= _SCHEDULE:
        return frozenset(), ""
    from sweep.models.evolution.outputs import WINDOW_MEANS

    attempts = min(point.axis(name).values.item() for name in ("window", "speciations"))
    return WINDOW_MEANS, f"over the final window of {value_text(attempts)} attempted speciations"
