PYTHON ?= python3
VENV ?= .venv
export PATH := $(abspath $(VENV))/bin:$(PATH)

COMPILED := $(shell grep -rlE --include='*.py' '^(import|from) cython' fragidx winnow) $(shell find fragidx winnow -name '*.pxd')

.PHONY: demo test lint fuzz soak bench install-check setup clean

demo: setup
	@sh corpora/demo.sh

test: setup
	$(VENV)/bin/pytest -q -n auto

lint: setup
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy

SECONDS ?= 300
fuzz: setup
	sh tools/fuzz.sh $(SECONDS)

soak: setup
	$(VENV)/bin/python tests/maintenance/soak.py 1000

# CORPORA="a.jsonl b.jsonl.zst" measures those in place of generated text; ONLY=peers,growth chooses parts.
bench: setup
	$(VENV)/bin/pip install --quiet --disable-pip-version-check tantivy matplotlib
	$(VENV)/bin/python benchmarks/run.py $(CORPORA) $(if $(ONLY),--only $(ONLY))

# Installs a wheel built from the sdist, and runs it outside the checkout.
install-check:
	PYTHON=$(PYTHON) sh tools/check_install.sh

setup: $(VENV)/installed
	@$(MAKE) --no-print-directory --silent $(VENV)/compiled

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	@echo "Installing and compiling; this takes a minute or two, once."
	$(VENV)/bin/pip install --quiet --disable-pip-version-check -e '.[dev]'
	@touch $@ $(VENV)/compiled

$(VENV)/compiled: $(COMPILED) setup.py
	$(VENV)/bin/python setup.py --quiet build_ext --inplace
	@touch $@

clean:
	rm -rf build dist demo.fx *.egg-info $(VENV)
	find fragidx winnow -name '*.so' -delete
