PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed

.PHONY: demo test test-all pytest lint lowest docs reproduce leaderboard speed

demo: $(INSTALLED)
	$(BIN)/maintgym bench

test: $(INSTALLED)
	$(MAKE) -j 2 lint pytest

pytest: $(INSTALLED)
	$(BIN)/pytest -q -n 2 --dist loadfile -m "not slow"

test-all: lint
	MAINTGYM_TEST_ALL_VARIANTS=1 $(BIN)/pytest -q -n 2 --dist loadfile

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy maintgym agents experiments docsite
	$(BIN)/lint-imports

lowest: $(INSTALLED)
	$(BIN)/python -m tests.lowest

# The variable turns off the theme's notice about its successor.
docs: $(INSTALLED)-docs
	NO_MKDOCS_2_WARNING=1 $(BIN)/python -m mkdocs build --strict
	@echo "Open build/site/index.html in a browser."

reproduce leaderboard speed: $(INSTALLED)
	$(BIN)/python -m experiments.$@

$(INSTALLED): pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet -c constraints.txt -e ".[dev]"
	$(BIN)/python -m pip install --quiet -c constraints.txt --no-deps tianshou
	touch $@

$(INSTALLED)-docs: pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet -c constraints.txt -e ".[docs]"
	touch $@
