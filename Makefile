PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-built lint benchmark

demo: .venv/.runtime
	$(BIN)/edge-ogmm demo --out demo-out

test: .venv/.development
	$(BIN)/pytest -n 2

# The engine, the daemon and the parser again, on kernels built ahead of time.
test-built: export EDGE_OGMM_KERNELS := $(CURDIR)/build/kernels
test-built: .venv/.development
	$(BIN)/edge-ogmm compile
	$(BIN)/pytest -n 2 tests/calibrate/api tests/calibrate/gateway tests/calibrate/noise tests/firmware_bridge/text

lint: .venv/.development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: .venv/.development
	$(BIN)/python -m benchmarks.peers

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.runtime: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/.development: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@ .venv/.runtime
