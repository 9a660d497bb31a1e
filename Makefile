# Each target makes .venv and installs into it what it needs.
#   make test PYTHON=python3.13    the interpreter from which .venv is made
#   make test USE_ENV=~/envs/work  run in an existing environment as it is, installing nothing
#   make test ARGS="-k kernel -x"  more arguments for pytest
#   make test JOBS=0               the number of worker processes; 0 for none, as a debugger needs

PYTHON ?= python3
VENV ?= .venv
OLDEST := .venv-oldest
BIN := $(or $(USE_ENV),$(VENV))/bin
JOBS ?= auto
# Work stealing keeps neighbouring tests on one worker, so a module's fixtures are seldom made twice.
PYTEST := -m pytest --numprocesses $(JOBS) --maxprocesses 8 --dist worksteal

# Without stored bytecode, every new process would compile pandas and scikit-learn again.
unexport PYTHONDONTWRITEBYTECODE

# The stamp that says that these extras are installed.
needs = $(if $(USE_ENV),,$(addprefix $(VENV)/.has-,$(1)))

.PHONY: help install demo test test-slow test-oldest lint docs dist clean
.DELETE_ON_ERROR:

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "make %-12s %s\n", $$1, $$2 }' Makefile

install: $(call needs,core test lint docs) ## Install all that the other targets need in .venv

demo: $(call needs,core) ## Flag the outliers in a small real table
	$(BIN)/robustkit detect tutorials/wine.csv

test: $(call needs,test) ## Run the tests, except the slow ones
	$(BIN)/python $(PYTEST) -m "not slow" $(ARGS)

test-slow: $(call needs,test) ## Run the slow tests, which include installs into clean environments
	$(BIN)/python $(PYTEST) -m slow $(ARGS)

# Its own cache of compiled code, or two versions of numba would keep replacing each other's.
test-oldest: $(OLDEST)/.has-test ## Run `make test` on the oldest dependencies that are allowed
	NUMBA_CACHE_DIR="$(CURDIR)/$(OLDEST)/numba" $(OLDEST)/bin/python $(PYTEST) -m "not slow" $(ARGS)

lint: $(call needs,lint) ## Check style, types and the import rules
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(call needs,docs) ## Run the tutorials and build the manual in docs/_build/html
	$(BIN)/python -m sphinx --fail-on-warning --quiet --fresh-env docs docs/_build/html
	@echo "Open docs/_build/html/index.html"

dist: $(call needs,test) ## Build the wheel and the sdist in dist/
	$(BIN)/python -m build

clean: ## Remove the environments and all that was built
	rm -rf .venv .venv-uv $(OLDEST) dist docs/_build docs/tutorials docs/api

$(VENV)/pyvenv.cfg $(OLDEST)/pyvenv.cfg:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) and sys.exit(); \
	sys.exit("robustkit needs Python 3.11 or later; name one, as in: make demo PYTHON=python3.12")'
	$(PYTHON) -m venv $(@D)

$(VENV)/.has-core: pyproject.toml | $(VENV)/pyvenv.cfg
	@echo "Installing robustkit into $(VENV)"
	$(BIN)/python .ci/install.py --editable .
	@touch $@

$(VENV)/.has-%: pyproject.toml | $(VENV)/pyvenv.cfg
	@echo "Installing robustkit and its $* tools into $(VENV)"
	$(BIN)/python .ci/install.py --editable ".[$*,dask,peers,examples]"
	@touch $@

$(OLDEST)/.has-test: pyproject.toml .ci/oldest.py | $(OLDEST)/pyvenv.cfg
	$(OLDEST)/bin/python .ci/oldest.py > $(OLDEST)/constraints.txt
	$(OLDEST)/bin/python .ci/install.py --constraint $(OLDEST)/constraints.txt --editable ".[test,dask,peers]"
	@touch $@
