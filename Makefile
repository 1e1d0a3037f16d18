PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# rpy2 can be installed only where R is.
WITH_R := $(shell command -v R >/dev/null && echo ,r)

.PHONY: study test test-all lint docs lowest installs reproduce benchmarks constraints

study: $(VENV)/installed
	$(BIN)/simstudy run -m generator=sphere_axial generator.psi=0,0.1,0.2 \
		test=sh_eigenvalue 'test.degree=[5,10]' replicates=1000 out=results/axial

test: $(VENV)/installed
	$(BIN)/pytest -n auto -m 'not slow'

test-all: test
	$(BIN)/pytest -n auto -m slow

lint: $(VENV)/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/installed
	$(BIN)/sphinx-build -q -n -W --keep-going docs site

# The tests, with every direct dependency at its lower bound.
lowest: $(VENV)/installed
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .venv-lowest
	$(BIN)/uv pip compile pyproject.toml --extra dask --extra explore --extra formats --extra kriging --extra slurm \
		--resolution lowest-direct --no-header --no-annotate --quiet -o .venv-lowest/lowest.txt
	$(BIN)/uv pip install --quiet --python .venv-lowest/bin/python --compile-bytecode \
		-c .venv-lowest/lowest.txt -e '.[test$(WITH_R)]' ./examples/simstudy-sign-test
	.venv-lowest/bin/pytest -n auto

installs: $(VENV)/installed
	$(BIN)/python scripts/try_installs.py

reproduce: $(VENV)/installed
	$(BIN)/simstudy reproduce --quick

benchmarks: $(VENV)/installed
	$(BIN)/uv pip install --python $(BIN)/python -c constraints.txt -e '.[bench]'
	for file in benchmarks/bench_*.py; do $(BIN)/python $$file || exit 1; done

constraints: $(VENV)/installed
	$(BIN)/uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 \
		--no-header --no-annotate --quiet -o constraints.txt

$(VENV)/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet -c constraints.txt uv
	$(BIN)/uv pip install --python $(BIN)/python --compile-bytecode -c constraints.txt \
		-e '.[dev$(WITH_R)]' ./examples/simstudy-sign-test
	touch $@
