# Each target makes the virtual environment that it needs. `make test PYTHON=python3.13` chooses its Python.
PYTHON ?= python3
BIN := .venv/bin
# The interpreter's path, or a sentence that starts with "hmmhum" and says why there is none.
FOUND = $(shell .ci/python "$(PYTHON)" 2>&1)

.PHONY: models demo test lint clean FORCE

demo: .venv/.core
	$(BIN)/hmmhum demo

test: lint
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -p tests.without_hmmlearn -n auto --dist loadfile

lint: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# Refits the shipped models, each after those that it learns from: make models DATA=path [NAMES="kind search"]
# Without NAMES, it passes over those that are up to date.
models: .venv/.test
	$(BIN)/python -m hmmhum.training "$(DATA)" models $(NAMES)

clean:
	rm -rf .venv build dist *.egg-info

# Names the interpreter that .venv was made from. Another one starts it afresh.
.venv/.python: FORCE
	$(if $(filter hmmhum,$(firstword $(FOUND))),$(error $(FOUND)))
	@python="$(FOUND)" && if [ "$$python" != "$$(cat $@ 2>/dev/null)" ]; then \
		echo "Making .venv from $$python" && "$$python" -m venv --clear .venv && echo "$$python" >$@; \
	fi

.venv/.core: setup.cfg .venv/.python
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/.test: setup.cfg .venv/.python
	$(BIN)/pip install --quiet --editable ".[test]"
	touch $@ .venv/.core
