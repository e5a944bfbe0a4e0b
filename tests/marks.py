"""Marks for the cases of a parametrized test."""

import pytest


def with_slow(cases, slow):
    """All the cases, with those in `slow` left to `make test-all`."""
    assert set(slow) < set(cases)
    return [pytest.param(case, marks=[pytest.mark.slow] * (case in slow)) for case in cases]
