PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-long test-lowest install lint bench clean

demo: .venv/installed-sim
	$(BIN)/dronecover demo --fleet

test: install
	$(BIN)/pytest -n 2 -m "not long and not sitl and not px4" $(ARGS)

# The flights among these mostly wait, so more of them run at once than there are cores.
test-long: install
	$(BIN)/pytest -n 3 -m "long or sitl or px4" $(ARGS)

# The lowest versions have wheels only for the lowest Python.
LOWEST_PYTHON ?= python3.11
LOWEST_PYTEST := .venv-lowest/bin/pytest -n 2
# Between them these use every dependency. The long ones draw contours and charts, and fly over a
# serial port and through DroneKit.
LOWEST_QUICK := tests/inputs tests/world tests/site tests/logs tests/report tests/test_help.py \
	tests/vehicle/test_mavlink.py tests/theory/test_commands.py \
	tests/theory/test_fleet_optimum.py tests/sim/test_commands.py
LOWEST_LONG := tests/report/test_background.py tests/report/test_page.py \
	tests/flight/test_links.py::test_a_lossy_serial_radio \
	tests/flight/test_links.py::test_a_script_flies_with_its_own_dronekit_vehicle

test-lowest: .venv-lowest/installed
	$(LOWEST_PYTEST) -m "not long and not sitl and not px4" $(LOWEST_QUICK) $(ARGS)
	$(LOWEST_PYTEST) -m "long and not sitl and not px4" $(LOWEST_LONG) $(ARGS)

.venv-lowest/installed: pyproject.toml tests/lowest_versions.py
	$(LOWEST_PYTHON) -m venv --clear .venv-lowest
	.venv-lowest/bin/python -I tests/lowest_versions.py >.venv-lowest/constraints.txt
	.venv-lowest/bin/python -m pip install --quiet --no-compile \
		--constraint .venv-lowest/constraints.txt --editable '.[test]'
	touch $@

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
	rm -rf .venv .venv-lowest build dist .*_cache .hypothesis
