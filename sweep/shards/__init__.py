"""Job arrays: running one shard of a study, merging the parts, and submitting both to a batch system."""
