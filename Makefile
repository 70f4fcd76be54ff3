PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/pip install -q --disable-pip-version-check --no-compile
# The tests start Python many times; without bytecode, each start compiles the package again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test faults clients readiness lint docs benchmark fuzz

demo: .venv/.has-product
	$(BIN)/msgconform run --target-report msgconform-report

# Many tests wait for a slow stream, so four workers pay even on two cores.
test: .venv/.has-tests
	$(BIN)/pytest -q -n 4 --dist worksteal $(TESTS)

faults: .venv/.has-tests
	$(BIN)/pytest -q -n auto -rP --show-capture=stdout tests/faults

clients: .venv/.has-product
	scripts/clients/run

readiness: .venv/.has-tools
	scripts/readiness/run measure
	scripts/readiness/run wordings
	scripts/readiness/run compare

docs: .venv/.has-tools
	$(BIN)/python scripts/rules_page.py > docs/reference/rules.md
	$(BIN)/python scripts/faults_page.py
	$(BIN)/python -m scripts.openapi
	$(BIN)/python -m scripts.scenarios
	$(BIN)/python -m scripts.rule_cases

benchmark: .venv/.has-tests
	$(BIN)/python scripts/benchmark $(SECTIONS)

fuzz: .venv/.has-tests
	$(INSTALL) atheris
	$(BIN)/python -m scripts.fuzz

lint: .venv/.has-tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.has-product: pyproject.toml | $(BIN)/pip
	$(INSTALL) -e .
	@touch $@

.venv/.has-tests: pyproject.toml | $(BIN)/pip
	$(INSTALL) -e '.[test]'
	@touch $@ .venv/.has-product

.venv/.has-tools: pyproject.toml | $(BIN)/pip
	$(INSTALL) -e '.[dev]'
	@touch $@ .venv/.has-tests .venv/.has-product
