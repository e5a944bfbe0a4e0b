"""From a study to a plan, to batches on workers, to a store. It knows no ecology."""
