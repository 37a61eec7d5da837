PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

.PHONY: setup train test lint docs

setup: $(READY)

$(READY): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "edgecache needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --no-compile --constraint constraints.txt --editable ".[dev]"
	@# pip would compile on one core, and the libraries' own tests too. It ignores failures as well.
	@$(BIN)/python -m compileall -qq -j 0 -x '/(tests|rllib)/' .venv/lib || true
	touch $@

train: $(READY)
	$(BIN)/python train/ppo.py --env JointStorage-v0 $(ARGS)

test: $(READY)
	$(BIN)/pytest --numprocesses 2 --dist worksteal $(ARGS)

docs: $(READY)
	NO_MKDOCS_2_WARNING=1 $(BIN)/python -m mkdocs build

# mypy cannot follow the editable install, so it reads a copy laid out as the package is.
lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build/mypy && mkdir -p build/mypy && cp -R app build/mypy/edgecache
	cp -R inputs envs baselines agents eval train build/mypy/edgecache
	PYTHONPATH=build/mypy $(BIN)/lint-imports --no-cache
	MYPYPATH=build/mypy $(BIN)/mypy --package edgecache
