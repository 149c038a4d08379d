# Each target first installs what it needs into $(VENV), with Sage as the wheels of passagemath.
# Only test-own-sage uses the Sage that $(PYTHON) already has, and installs into its environment.

PYTHON ?= python3
VENV ?= .venv
JOBS ?= 2
PYTEST_ARGS ?=
BENCH_ARGS ?=

BIN := $(abspath $(VENV))/bin
# Sage's scripts and its Jupyter kernel look for their Python on the path.
RUN := PATH="$(BIN):$$PATH"
# uv leaves Sage uncompiled, so without cached bytecode every start would compile it again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-own-sage coverage lint docs notebook run-notebooks bench clean
.NOTPARALLEL:

demo: $(VENV)/.extra-passagemath
	$(RUN) python -m sage_flatness

DOCTESTS = -p $(JOBS) --optional=sage,control,dask ../sage_flatness ../doctests/*.rst README.rst

test: $(VENV)/.extra-test build/README.rst
	$(RUN) python -m pytest -n $(JOBS) $(PYTEST_ARGS)
	cd build && $(RUN) sage -t $(DOCTESTS)

# The sage command of conda-forge has neither -pip nor -t.
test-own-sage: build/README.rst
	$(PYTHON) -m pip install --quiet --disable-pip-version-check -e '.[test]'
	$(PYTHON) -m pytest -n $(JOBS) $(PYTEST_ARGS)
	cd build && $(PYTHON) -m sage.doctest $(DOCTESTS)

build/README.rst: README.md
	mkdir -p build
	sed 's/^```.*//' README.md | (printf '.. linkall\n\n::\n\n'; sed 's/^/    /') > $@

coverage: $(VENV)/.extra-test
	$(RUN) python -m pytest -n $(JOBS) --slow --cov --cov-report=term --cov-report=html $(PYTEST_ARGS)

lint: $(VENV)/.extra-lint
	$(RUN) ruff check .
	$(RUN) ruff format --check .
	$(RUN) mypy

docs: $(VENV)/.extra-docs
	$(RUN) python -m sphinx -q -W --keep-going -E -b html doctests build/html
	@echo "The manual is build/html/index.html"

notebook: $(VENV)/.extra-notebook
	$(RUN) jupyter lab examples

# The notebooks write files beside themselves, so they run on a copy.
run-notebooks: $(VENV)/.extra-test
	rm -rf build/examples && mkdir -p build && cp -R examples build/examples
	ls build/examples/*.ipynb | $(RUN) xargs -n 1 -P $(JOBS) jupyter execute --inplace --timeout=600

bench: $(VENV)/.extra-test
	$(RUN) python -m benchmarks $(BENCH_ARGS)

clean:
	rm -rf build dist *.egg-info .coverage .coverage.* .mypy_cache .pytest_cache .ruff_cache

# uv installs Sage's wheels several times faster than pip does.
$(BIN)/uv:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check uv

# pip is the fallback because uv does not read pip's settings for mirrors and certificates.
$(VENV)/.extra-%: pyproject.toml | $(BIN)/uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python -e '.[passagemath,$*]' \
		|| $(BIN)/python -m pip install -e '.[passagemath,$*]'
	touch $@
