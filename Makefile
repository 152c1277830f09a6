PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo quick test lint bench soak schemas

# The simulated market, through Kafka topics on the embedded broker. Ctrl-C ends it.
demo: .venv/embedded.installed
	@$(BIN)/cashout run --simulate

# The linter, the types, and the tests that need no broker or browser and are not slow.
quick: lint
	$(BIN)/pytest -q -n 2 -m "not needs_services and not slow"

# The tests start hundreds of processes, which would each compile the source where bytecode is not kept.
test: .venv/dev.installed
	$(BIN)/python -m compileall -q cashout models streams
	$(BIN)/pytest -n 3 --dist loadfile

lint: .venv/dev.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/dev.installed
	$(BIN)/python -m benchmarks $(ONLY)

soak: .venv/dev.installed
	$(BIN)/python -m benchmarks.soak $(ONLY)

schemas: .venv/dev.installed
	$(BIN)/python -m streams.kafka.schemas docs

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "cashout needs Python 3.11 or later: set PYTHON")'
	$(PYTHON) -m venv .venv

.venv/%.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@
