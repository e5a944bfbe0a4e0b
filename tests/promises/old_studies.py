"""The studies behind the pinned stores, each with a larger one that must extend its store."""

import sweep

MODEL = "tests.promises.old_model:every_kind"
SHIFTS = {"shift": [{"x": x, "shift": 10 * x} for x in (1, 1.5, 2, 3)]}
SAMPLE = {"method": "latin", "count": 4, "ranges": {"x": {"linear": [1, 2]}}}
SITES = ["Bay", "Baía Norte"]

STUDIES = {
    "grid": (
        sweep.Study(MODEL, grid={"x": [1, 2, 3], "site": SITES}, linked=SHIFTS, replicates=2, seed=5),
        sweep.Study(MODEL, grid={"x": [1, 1.5, 2, 3], "site": SITES}, linked=SHIFTS, replicates=3, seed=5),
    ),
    "sample": (
        sweep.Study(MODEL, sample=SAMPLE, outputs=["y"]),
        sweep.Study(MODEL, sample=SAMPLE, outputs=["y", "extra"], replicates=2),
    ),
    # Its run was killed, so that its points are in the journal.
    "journal": (sweep.Study(MODEL, grid={"x": [1, 2]}), sweep.Study(MODEL, grid={"x": [1, 2, 4]})),
    "assembly": (
        sweep.Study("lv_assembly", grid={"p_c": [0.2, 0.4]}, fixed={"immigrations": 20}),
        sweep.Study("lv_assembly", grid={"p_c": [0.2, 0.3, 0.4]}, fixed={"immigrations": 20}),
    ),
}
