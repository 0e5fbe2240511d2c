PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/pip install --quiet $(PIP_FLAGS)

.PHONY: install demo test lint reference clean

install: .venv/installed

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(INSTALL) --editable .
	$(BIN)/python -m compileall -q pipeline solvers
	touch $@

# s3fs pins botocore. Naming the boto3 that matches saves pip from trying them all, one by one.
.venv/installed-dev: pyproject.toml
	$(PYTHON) -m venv .venv
	$(INSTALL) s3fs
	$(INSTALL) --editable '.[dev,s3]' "boto3==$$($(BIN)/python -c 'import botocore; print(botocore.__version__)')"
	$(BIN)/python -m compileall -q pipeline solvers
	touch .venv/installed $@

demo: .venv/installed
	$(BIN)/python samples/demo.py demo

# Each worker takes neighbouring tests, so that two seldom compile the same kernel or build the same fixture.
test: .venv/installed-dev
	$(BIN)/pytest -n auto --dist worksteal

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

reference: .venv/installed
	$(BIN)/python docs/make_reference.py

clean:
	rm -rf .venv build demo *.egg-info
