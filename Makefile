PYTHON ?= python3
BIN := .venv/bin
PYTEST := $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile

.PHONY: run test test-slow lint docs benchmark lock lock-lowest

run: .venv/with-nothing
	$(BIN)/paretofish compare -o out --force

test: .venv/with-test
	$(PYTEST) -m "not slow"

test-slow: .venv/with-test
	$(PYTEST) -m slow

lint: .venv/with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/with-docs
	$(BIN)/zensical build --strict --clean

benchmark: .venv/with-benchmark
	$(BIN)/python -m experiments.benchmark $(OPTIONS)

lock: lock-lowest
	head -n 1 constraints.txt > .venv/constraints.txt
	$(BIN)/uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 \
		--fork-strategy fewest --no-header --no-annotate >> .venv/constraints.txt
	mv .venv/constraints.txt constraints.txt

lock-lowest: .venv/pyvenv.cfg
	$(BIN)/python -m pip install --quiet uv
	head -n 1 constraints-lowest.txt > .venv/constraints.txt
	$(BIN)/uv pip compile pyproject.toml --extra cluster --python-version 3.11 \
		--resolution lowest-direct --no-header --no-annotate >> .venv/constraints.txt
	mv .venv/constraints.txt constraints-lowest.txt

EXTRAS_test := [test,cluster]
EXTRAS_lint := [lint,test,cluster]
EXTRAS_docs := [docs]
EXTRAS_benchmark := [benchmark,cluster]

.venv/with-%: pyproject.toml constraints.txt .venv/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e ".$(EXTRAS_$*)"
	touch $@

.venv/pyvenv.cfg:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv || { rm -rf .venv; exit 1; }
