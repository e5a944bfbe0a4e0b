"""`sweep merge`."""

import sys

from sweep.cli.output import SOME_FAILED
from sweep.contract.errors import StudyError


def merge(out: str, /, *parts: str) -> int:
    """Join the parts of a job array into the store that one run would have made.

    Exits with 1 if points have failed or are missing, and says how to run just those. No part is changed.

    Args:
        out: A path or an s3:// URL. If a store is there, it gets what it lacks.
        parts: The stores that `sweep run --shard` wrote, in any order, or a folder of them.
    """
    if not parts:
        raise StudyError("there is no part to merge. The merged store comes first: sweep merge OUT PART…")
    from sweep.shards import merging

    merged = merging.merge(out, parts, lambda note: print(note, file=sys.stderr))
    print(merging.describe_merge(merged))
    return SOME_FAILED if merged.failures or merged.missing else 0
