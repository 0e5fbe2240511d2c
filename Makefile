PYTHON ?= python3
BIN := .venv/bin

.PHONY: install demo test lint clean

install: .venv/installed

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-dev: .venv/installed
	$(BIN)/pip install --quiet --editable '.[dev,s3]'
	touch $@

demo: .venv/installed
	$(BIN)/python samples/demo.py demo

test: .venv/installed-dev
	$(BIN)/pytest -n auto

# mypy follows folders, not package-dir, so it is shown the two trees in their installed shape.
lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build/typed && mkdir -p build/typed/reelmend
	ln -s "$(CURDIR)"/pipeline/* "$(CURDIR)"/solvers build/typed/reelmend/
	MYPYPATH=build/typed $(BIN)/mypy -p reelmend

clean:
	rm -rf .venv build demo *.egg-info
