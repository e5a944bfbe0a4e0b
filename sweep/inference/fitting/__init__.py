"""Fitting by simulation: the posterior of some parameters, given observed summaries.

`problem` checks a study's `[fit]` table. `rounds` has the engine run it: each round's `proposals` come from the
`posterior` of the rounds before. `result` gathers the last posterior and its `checks`.
"""
