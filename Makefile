PYTHON ?= python3
BIN := .venv/bin
POSITIONS := notebooks/mixed_book/positions.csv
MARKET := notebooks/mixed_book/market.yaml
UV ?= { test -x $(BIN)/uv || $(BIN)/pip install --quiet --constraint constraints.txt uv; } && $(BIN)/uv

# uv is several times faster. It does not read pip's settings, so behind a mirror it may fail, and
# pip takes over; `make UV=false` goes straight there.
install = { $(UV) pip install --quiet --python $(BIN)/python --constraint constraints.txt $(1); } \
	|| { echo "Installing with pip instead, which is slower." >&2; \
	$(BIN)/pip install --quiet --no-compile --constraint constraints.txt $(1); }
# All that compiling needs. These come first, so that solvers compile while the rest installs.
CORE := filelock numba pandas pydantic pyyaml scipy

# Bytecode is made only for what is imported, at its first import, and so must be kept.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: report book explore lab compile course test test-quick test-lowest lint benchmarks notebooks references pictures

report: .venv/base  ## Price the paper's option, and write its report to out/report
	$(BIN)/kvalib report --out out/report
	$(BIN)/kvalib price

book: COMPILE_FOR = $(POSITIONS) $(MARKET)
book: .venv/base  ## Turn the sample positions and market into reports in out/book
	$(BIN)/kvalib report $(POSITIONS) --market $(MARKET) --out out/book

lab: .venv/base  ## Open the course in JupyterLab
	nice $(BIN)/kvalib compile >/dev/null 2>&1 &
	$(BIN)/jupyter lab notebooks/00_start_here.ipynb

explore: .venv/base  ## Open the explorer, a page of sliders
	$(BIN)/kvalib explore

compile: .venv/base  ## Compile every solver beforehand, as before a class
	$(BIN)/kvalib compile

course: .venv/base  ## Build the course as linked HTML pages in out/course
	$(BIN)/kvalib course out/course --html

test: .venv/test  ## Run every test, and compare every notebook with its stored outputs
	$(BIN)/pytest

test-quick: .venv/test  ## Test the model, the solvers, pricing and the reader, in about a minute
	$(BIN)/pytest -m "not slow" tests/model tests/solvers tests/pricing tests/portfolio tests/inputs tests/display \
		tests/test_paper.py --deselect tests/inputs/test_reading.py::test_100000_rows_are_allowed

test-lowest: .venv/test  ## Run the tests on the lowest versions that pyproject.toml allows
	$(PYTHON) -m venv --clear .venv/lowest
	$(BIN)/python scripts/lowest_versions.py > .venv/lowest/constraints.txt
	.venv/lowest/bin/pip install --quiet --constraint .venv/lowest/constraints.txt --editable '.[test]'
	.venv/lowest/bin/pytest tests

lint: .venv/test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmarks: .venv/test
	$(BIN)/python -m benchmarks

notebooks: .venv/base  ## Execute the notebooks again, and store their outputs
	$(BIN)/python scripts/refresh_notebooks.py

references: .venv/test  ## Solve the tests' seeded scenarios by the independent solver again
	: > tests/data/independent_xva.txt
	STORE_REFERENCES=1 $(BIN)/pytest -n0 tests/pricing

pictures: .venv/test  ## Draw the README's two pictures again
	$(BIN)/python -m scripts.readme_pictures

$(BIN)/pip:
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "kvalib needs Python 3.11 or newer: make PYTHON=...")'
	$(PYTHON) -m venv .venv

.venv/core: constraints.txt | $(BIN)/pip
	@echo Installing kvalib in .venv
	@$(call install,$(CORE))
	@$(BIN)/python -m scripts.compile_ahead $(COMPILE_FOR) >/dev/null 2>&1 &
	@touch $@

.venv/base: pyproject.toml .venv/core
	@$(call install,--editable .)
	@touch $@

.venv/test: pyproject.toml .venv/core
	@echo Installing the test tools
	@$(call install,--editable '.[test]')
	@touch $@ .venv/base
