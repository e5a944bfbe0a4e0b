"""A model runs on one BLAS thread, since each core has a process and several threads round differently."""

import os

from threadpoolctl import threadpool_info, threadpool_limits

from sweep.engine.execution.sandbox import THREAD_VARIABLES
from tests.engine.toys import run


def threads(rng):
    return {
        "most": max(pool["num_threads"] for pool in threadpool_info()),
        "accelerate": os.environ.get("VECLIB_MAXIMUM_THREADS", "unset"),
    }


def test_a_model_gets_one_thread_here_and_in_a_process_of_its_own(tmp_path, monkeypatch):
    for name in THREAD_VARIABLES:
        monkeypatch.delenv(name, raising=False)
    with threadpool_limits(2):
        here, apart = run(threads, tmp_path / "here"), run(threads, tmp_path / "apart", timeout=600)
    assert (here.most.item(), apart.most.item(), apart.accelerate.item()) == (1, 1, "1")
