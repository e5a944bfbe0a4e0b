PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
MARKS := not slow

.PHONY: run test test-all lint bench docs pins reproduce

# The quickstart study and its plot.
run: $(VENV)/has-core
	$(BIN)/sweep run quickstart
	$(BIN)/sweep plot stores/quickstart.zarr stores/quickstart.png

# The tests start hundreds of processes, which must share their bytecode.
test: $(VENV)/has-test
	env -u PYTHONDONTWRITEBYTECODE OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 \
		$(BIN)/pytest -q -n 2 --dist worksteal -m "$(MARKS)" $(ARGS)

test-all:
	$(MAKE) test MARKS=

lint: $(VENV)/has-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# All benchmarks, or some: make bench ONLY="engine assembly"
bench: $(VENV)/has-bench
	$(BIN)/python -m benchmarks $(ONLY)

# The reference pages and the scoreboard, then the notebooks' results, then the manual, in site/.
docs: $(VENV)/has-docs
	$(BIN)/python -m scripts.reference
	$(BIN)/python -m scripts.scoreboard
	$(BIN)/python -m scripts.notebooks
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

# Promise what is new in the public surface, and pin the numbers of new versions of models.
pins: $(VENV)/has-test
	$(BIN)/python -m tests.promises.pin

# The papers' studies, and the scoreboard. ONLY picks some, and ARGS go to `sweep run`:
# make reproduce ONLY="virgo-2006 webworld/figure-1?" ARGS="--cluster slurm.toml"
reproduce: $(VENV)/has-core
	$(BIN)/python -m scripts.scoreboard --run $(foreach name,$(ONLY),'$(name)') -- $(ARGS)

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/has-core: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

# uv installs these many packages far sooner than pip, but does not read pip's settings, so pip is the fallback.
$(VENV)/has-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet uv && $(BIN)/uv pip install --quiet --python $(BIN)/python --editable ".[$*]" \
		|| $(BIN)/pip install --quiet --editable ".[$*]"
	touch $@ $(VENV)/has-core
