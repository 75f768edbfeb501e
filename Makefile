PYTHON ?= python3
BIN := .venv/bin
OLD_DUCKDB := .venv/duckdb-1.1.3
SPARK := .venv-spark

# Modules are compiled when first imported, which takes far less time than compiling all that is installed.
INSTALL := pip install --quiet --no-compile
unexport PYTHONDONTWRITEBYTECODE

.PHONY: install demo lint test test-code test-installed test-spark

install: .venv/installed

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/$(INSTALL) --editable .
	@touch $@

.venv/dev-installed: .venv/installed
	$(BIN)/$(INSTALL) --editable '.[dev]'
	$(BIN)/$(INSTALL) --upgrade --no-deps --target $(OLD_DUCKDB) duckdb==1.1.3
	@touch $@

demo: install
	$(BIN)/qnpipe run data/shop.toml

test: lint test-code test-installed

lint: .venv/dev-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

test-code: .venv/dev-installed
	QNPIPE_OLD_DUCKDB=$(abspath $(OLD_DUCKDB)) $(BIN)/pytest --quiet --numprocesses auto --dist worksteal

test-installed:
	PYTHON=$(PYTHON) .ci/installed

# Spark has an environment of its own, so that the other tests show that nothing else needs it.
$(SPARK)/installed: pyproject.toml
	$(PYTHON) -m venv $(SPARK)
	$(SPARK)/bin/$(INSTALL) --editable '.[spark,test]'
	@touch $@

test-spark: $(SPARK)/installed
	command -v java >/dev/null || { apt-get update -qq && \
	    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends openjdk-17-jre-headless; }
	$(SPARK)/bin/pytest --quiet tests/spark
