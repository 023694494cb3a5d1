PYTHON ?= python3
CORES ?= 2
SUDO ?= $(if $(filter 0,$(shell id -u)),,sudo)

.PHONY: demo test lint browser

demo: .venv/installed
	.venv/bin/iml-vw demo --report demo.html

test: lint browser
	PATH="$(CURDIR)/.venv-dev/bin:$$PATH" OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 \
		PYTHONDONTWRITEBYTECODE= pytest -q -n $(CORES) --dist worksteal

# The status page is tested in Chromium.
browser:
	command -v chromium >/dev/null || command -v chromium-browser >/dev/null || \
		{ $(SUDO) apt-get update -qq && $(SUDO) apt-get install -y -qq --no-install-recommends chromium; }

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
	.venv-dev/bin/pip install -q --no-compile -e ".[dev,serve]"
	touch $@
