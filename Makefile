# Needs Python 3.11 to 3.13 and make. Everything else is installed into .tools/ and .venv/.
PYTHON ?= python3
UV := .tools/bin/uv
BIN := .venv/bin
INSTALL := $(UV) pip install --quiet --python $(BIN)/python --compile-bytecode --constraints requirements.lock
# An editable install is left uncompiled, which costs each start where Python may not write its cache.
COMPILE := $(BIN)/python -m compileall -q build
PYTEST := $(BIN)/pytest --numprocesses 2 --dist loadgroup
NEED_CHROMIUM := .ci/need chromium chromium || echo "There is no Chromium, so the browser tests will be skipped."

.PHONY: demo ui test test-quick test-long lint bench lock example tools

demo: example  ## Run every model on public data
	@$(BIN)/repeatbuy run cdnow complete_journey

ui: example  ## Browse the demo in Dagster
	@$(BIN)/repeatbuy ui

test: tools  ## Run all but the long tests
	@$(NEED_CHROMIUM)
	@.ci/need pg_ctlcluster postgresql || echo "There is no PostgreSQL, so its tests will be skipped."
	$(PYTEST) -m "not long"

test-quick: tools  ## Run all but the slow tests
	$(PYTEST) -m "not slow"

test-long: tools  ## Run the tests of Spark, Dagster's daemon, and killed and failed runs
	@$(NEED_CHROMIUM)
	$(PYTEST) -m long

lint: tools  ## Check style, types and the direction of imports
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

bench: tools  ## Measure speed and memory against the floor and the peers
	@$(BIN)/python benchmarks/run.py $(ONLY)

lock: $(UV)  ## Pin every dependency again
	$(UV) pip compile --quiet --universal --all-extras --group dev --no-header --no-annotate \
		--python-version 3.11 --output-file requirements.lock pyproject.toml

example: $(BIN)/python
	@echo "Installing repeatbuy into .venv"
	@$(INSTALL) --editable ".[example]"
	@$(COMPILE)
	@$(BIN)/python -c "from repeatbuy.pipelines.commands.init import copy_example_data; copy_example_data()"

tools: $(BIN)/python
	@echo "Installing repeatbuy and its development tools into .venv"
	@$(INSTALL) --editable ".[example,spark,postgres,delta,iceberg,s3]" --group dev
	@$(COMPILE)

$(BIN)/python: | $(UV)
	@$(UV) venv --quiet --python $(PYTHON) .venv

$(UV):
	@$(PYTHON) -m pip install --quiet --target .tools uv 2>/dev/null || \
		($(PYTHON) -m venv .tools && .tools/bin/pip install --quiet uv)
