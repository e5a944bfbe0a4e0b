"""Run the benchmarks: `python -m benchmarks [NAME…]`. Each `bench_NAME.py` has a `main()`."""

import importlib
import os
import sys
from pathlib import Path

# One thread, so that CPU time compares algorithms. This must come before NumPy is imported.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"

known = sorted(path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py"))
chosen = sys.argv[1:] or known
if unknown := set(chosen) - set(known):
    sys.exit(f"No benchmark is named {', '.join(sorted(unknown))}. Choose from: {', '.join(known)}.")
for name in chosen:
    print(f"\n== {name} ==", flush=True)
    importlib.import_module(f"benchmarks.bench_{name}").main()
