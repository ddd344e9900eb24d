PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test install lint bench clean

demo: install
	$(BIN)/dronecover demo

# The flights in the tests mostly wait, so more of them run at once than there are cores.
test: install
	$(BIN)/pytest -n 3 $(ARGS)

install: .venv/installed

.venv/installed: pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

BENCHMARKS ?= latency real_sites flood read_logs minimax compare optimum priority aim fleets

bench: install
	@missed=0; for name in $(BENCHMARKS); do \
		echo "== $$name"; $(BIN)/python -m tests.benchmarks.$$name || missed=1; \
	done; exit $$missed

clean:
	rm -rf .venv build dist .*_cache .hypothesis
