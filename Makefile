PYTHON ?= python3
BIN := .venv/bin
OLD_DUCKDB := .venv/duckdb-1.1.3

.PHONY: install demo lint test test-spark

install: .venv/installed

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/dev-installed: .venv/installed
	$(BIN)/pip install --quiet --editable '.[dev]'
	$(BIN)/pip install --quiet --upgrade --no-deps --target $(OLD_DUCKDB) duckdb==1.1.3
	@touch $@

demo: install
	$(BIN)/qnpipe run data/shop.toml

lint: .venv/dev-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

test: lint
	QNPIPE_OLD_DUCKDB=$(abspath $(OLD_DUCKDB)) $(BIN)/pytest --quiet --numprocesses auto
	PYTHON=$(PYTHON) .ci/installed

.venv/spark-installed: .venv/dev-installed
	$(BIN)/pip install --quiet --editable '.[spark]'
	@touch $@

test-spark: .venv/spark-installed
	command -v java >/dev/null || { apt-get update -qq && \
	    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends openjdk-17-jre-headless; }
	$(BIN)/pytest --quiet tests/spark
