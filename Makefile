PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-long install lint bench clean

demo: .venv/installed-sim
	$(BIN)/dronecover demo --fleet

test: install
	$(BIN)/pytest -n 2 -m "not long and not sitl and not px4" $(ARGS)

# The flights among these mostly wait, so more of them run at once than there are cores.
test-long: install
	$(BIN)/pytest -n 3 -m "long or sitl or px4" $(ARGS)

install: .venv/installed-dev

.venv/installed-%: pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

BENCHMARKS ?= latency real_sites flood restart twenty watch_day read_logs report_watch \
	longest_event priority minimax aim fleets compare optimum

bench: install
	@missed=0; for name in $(BENCHMARKS); do \
		echo "== $$name"; $(BIN)/python -m tests.benchmarks.$$name || missed=1; \
	done; exit $$missed

clean:
	rm -rf .venv build dist .*_cache .hypothesis
