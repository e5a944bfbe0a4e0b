"""Our numbers beside a paper's: the `[[published]]` tables of a study."""

from sweep.analysis.published.findings import FINDINGS
from sweep.analysis.published.verdicts import RULE, VERDICTS, Comparison, compare

__all__ = ["FINDINGS", "RULE", "VERDICTS", "Comparison", "compare"]
