PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo docs gallery notebooks test test-slow test-all lint

demo: $(VENV)/.installed
	$(BIN)/ifphy run examples/block_fading.toml --out results/block_fading

MANUAL ?= build/manual

docs: $(VENV)/.installed-docs
	rm -rf $(MANUAL)/.doctrees
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs . $(MANUAL)
	$(BIN)/python docs/_site/check_links.py $(MANUAL)
	@echo "Open $(MANUAL)/index.html"

# Draws the pictures of docs/gallery again.
gallery: $(VENV)/.installed
	$(BIN)/ifphy reproduce all --out results/papers
	$(BIN)/python docs/_site/shrink.py results/papers docs/gallery

# Runs the notebooks, and stores their output.
notebooks: $(VENV)/.installed-test
	$(BIN)/python notebooks/refresh.py

test: $(VENV)/.installed-test
	$(BIN)/pytest -q -n auto -m "not slow"

# The other tests of make test-all.
test-slow: $(VENV)/.installed-test
	$(BIN)/pytest -q -n auto -m slow

test-all: test test-slow

lint: $(VENV)/.installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable ".[$*]"
	touch $@
