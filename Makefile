PYTHON ?= python3
# What test-other and test-lowest install. Leave out train, and the tests that need torch are skipped.
EXTRAS ?= train,cluster,orbits,bench,dev
WORKERS ?= 2

SCRIPTS := $(if $(filter Windows_NT,$(OS)),Scripts,bin)
BIN := .venv/$(SCRIPTS)
OTHER := .venv/other/$(SCRIPTS)/python
LOWEST := .venv/lowest/$(SCRIPTS)/python
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable
# The tests start hundreds of processes, which then need not compile anything, even where Python writes no bytecode.
COMPILE := -c "import compileall; compileall.compile_dir('satoran_env', quiet=1); \
	from satoran_env.pricing.play.warm_up import warm_up; warm_up()"
PYTEST := -m pytest --quiet --numprocesses $(WORKERS) --dist worksteal

.PHONY: demo test test-quick coverage test-other test-lowest lint site bench docs

demo: .venv/core
	$(BIN)/satoran tournament --track diverse --strategies ppo,hedged,optimal --out runs/demo
	$(BIN)/satoran report runs/demo
	$(BIN)/satoran tournament --track link --tenants 8 --sizers learned --episodes 8 --out runs/demo-link
	$(BIN)/satoran report runs/demo-link

test: .venv/all
	$(BIN)/python $(COMPILE)
	$(BIN)/python $(PYTEST)

# The rules, costs, scores and verdicts, and one path through each part of the product.
QUICK := market/test_format_5.py pricing/rules/test_rules.py pricing/test_market_measures.py \
	sizing/test_measures.py sizing/test_views_and_costs.py harness/standings harness/report/test_notes.py \
	harness/test_third_contest.py importing/test_from_python.py releases/test_released_interface.py
test-quick: .venv/all
	$(BIN)/python $(PYTEST) -k "not public_record" $(addprefix tests/,$(QUICK))

# The lines that no test reaches. Compiled kernels and worker processes are not traced.
coverage: .venv/all
	$(BIN)/python $(COMPILE)
	$(BIN)/python $(PYTEST) --cov=satoran_env --cov-report=term-missing:skip-covered

# The same tests on another Python: make test-other PYTHON=python3.13
test-other:
	$(PYTHON) -m venv --clear .venv/other
	$(OTHER) -m pip install --quiet --constraint constraints.txt --editable ".[$(EXTRAS)]"
	$(OTHER) $(COMPILE)
	$(OTHER) $(PYTEST)

# The same tests, with the oldest versions that pyproject.toml accepts.
test-lowest:
	$(PYTHON) -m venv --clear .venv/lowest
	$(PYTHON) .ci/lowest.py > .venv/lowest/constraints.txt
	$(LOWEST) -m pip install --quiet --constraint .venv/lowest/constraints.txt --editable ".[$(EXTRAS)]"
	$(LOWEST) $(COMPILE)
	$(LOWEST) $(PYTEST) --deselect tests/project/test_docs.py::test_the_command_reference_is_current

lint: .venv/all
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The manual, in build/site. A broken link or anchor fails the build.
site: .venv/all
	$(BIN)/mkdocs build

bench: .venv/all
	$(BIN)/python benchmarks/run.py

docs: .venv/all
	$(BIN)/typer satoran_env.cli utils docs --name satoran --title Commands --output docs/reference/commands.md
	$(BIN)/python docs/observation.py > docs/reference/observation.md
	$(BIN)/python docs/api.py > docs/reference/api.md
	$(BIN)/python docs/picture.py

.venv/pyvenv.cfg:
	$(PYTHON) -m venv .venv

.venv/core: .venv/pyvenv.cfg pyproject.toml constraints.txt
	@echo "Installing satoran and its dependencies. This can take a few minutes."
	$(INSTALL) .
	touch $@

.venv/all: .venv/pyvenv.cfg pyproject.toml constraints.txt
	$(INSTALL) ".[train,cluster,orbits,bench,docs,dev]"
	touch $@ .venv/core
