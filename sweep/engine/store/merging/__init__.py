"""Merging the parts that a job array wrote into one store. No model is loaded, and no part is changed."""
