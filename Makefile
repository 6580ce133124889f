PYTHON ?= python3
BIN := .venv/bin
SOURCES := $(shell find portfolio workers shm configs -name '*.py' -o -name '*.toml' | sort)
# A strict editable install links each file, so it is made again when the list of files changes.
LINKED := .venv/linked-$(firstword $(shell echo $(SOURCES) | cksum))

.PHONY: run test lint setup clean

run: setup
	$(BIN)/trailwalk examples/small.wcnf 10

test: setup
	$(BIN)/trailwalk warmup
	$(BIN)/pytest -q

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	cd .venv && bin/mypy --config-file ../pyproject.toml -p trailwalk

setup: $(LINKED)

.venv/installed: pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install -q -e '.[dev]'
	touch $@

$(LINKED): .venv/installed
	$(BIN)/python -m pip install -q --no-deps --no-build-isolation -e . --config-settings editable_mode=strict
	rm -f .venv/linked-*
	touch $@

clean:
	rm -rf .venv build dist *.egg-info
