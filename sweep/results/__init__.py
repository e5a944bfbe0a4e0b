"""One typed, read-only view of a store. What lies downstream asks it, and never the engine or the attributes."""

from sweep.engine.store.blocks import LABELS_SUFFIX
from sweep.engine.store.layout import DONE, FAILED, INCOMPLETE, PENDING, STATUS, UNNEEDED
from sweep.engine.store.report import spell_point
from sweep.engine.study.basis import KINDS as BASES
from sweep.engine.study.lattice import Lattice
from sweep.results.variables import Axis, Variable, value_text
from sweep.results.view import REPLICATE, SAMPLE, STATES, FailedPoint, Results, Source

__all__ = [
    "BASES",
    "DONE",
    "FAILED",
    "INCOMPLETE",
    "LABELS_SUFFIX",
    "PENDING",
    "REPLICATE",
    "SAMPLE",
    "STATES",
    "STATUS",
    "UNNEEDED",
    "Axis",
    "FailedPoint",
    "Lattice",
    "Results",
    "Source",
    "Variable",
    "spell_point",
    "value_text",
]
