PYTHON ?= python3
CORES ?= 2

.PHONY: demo test lint

demo: .venv/installed
	.venv/bin/iml-vw demo --report demo.html

test: lint
	PATH="$(CURDIR)/.venv-dev/bin:$$PATH" OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 \
		PYTHONDONTWRITEBYTECODE= pytest -q -n $(CORES) --dist worksteal

lint: .venv-dev/installed
	.venv-dev/bin/ruff check .
	.venv-dev/bin/ruff format --check .
	.venv-dev/bin/mypy -p iml_vw
	.venv-dev/bin/lint-imports --no-cache

.venv/installed: setup.cfg
	$(PYTHON) -m venv .venv
	.venv/bin/pip install -q -e ".[plots]"
	touch $@

.venv-dev/installed: setup.cfg
	$(PYTHON) -m venv .venv-dev
	.venv-dev/bin/pip install -q --no-compile -e ".[dev]"
	touch $@
