# demo, test, lint and verify use the active QIIME 2 environment, or .venv if there is none.
ACTIVE := $(shell python -c "import importlib.util, os, sys; \
	own = sys.prefix != sys.base_prefix or os.path.isdir(sys.prefix + '/conda-meta'); \
	own and importlib.util.find_spec('qiime2') and print(sys.prefix.replace(' ', '-'))" 2> /dev/null)
BIN := $(if $(ACTIVE),,.venv/bin/)
installed = $(if $(ACTIVE),build/installed$(ACTIVE)/$(1),.venv/installed)
PYTHON := $(BIN)python

DEBIAN_PACKAGES := qiime q2-types q2cli q2templates q2-feature-table q2-metadata q2-diversity-lib \
	python3-venv chromium chromium-driver fonts-liberation
# Debian's compiled packages are built against its NumPy, pandas and SciPy, so those stay as they are.
HELD = $(shell /usr/bin/python3 -c "from importlib.metadata import version as v; \
	print(*(f'{name}=={v(name)}' for name in ('numpy', 'pandas', 'scipy')))")
# Debian's coverage stops numba from importing, and its requests warns about selenium's urllib3.
REPLACED := "coverage>=7.6.1" "requests>=2.32"
# The newest numba that numerics/jit.py admits.
NUMBA := "$(shell sed -n 's/^numba==/numba~=/p' .ci/environments/2026.10.txt)"
SUDO := $(if $(filter 0,$(shell id -u)),,sudo)

# The conda stacks run what their libraries could break. 2024.10 has the oldest numba, and a pandas
# between the other two. 2026.10 has NumPy 2, pandas 3 and the newest framework, but the numba of
# .venv, where the moves' exactness is tested.
TESTS_2024.10 := tests/numerics tests/sampler/test_likelihood.py tests/storage tests/test_api.py
TESTS_2026.10 := tests/summaries tests/design tests/storage tests/test_simulate.py \
	tests/test_tuyl.py tests/stored tests/plugin/test_artifacts.py tests/plugin/test_replay.py \
	tests/plugin/test_actions.py tests/resampling/test_parallel.py tests/cohorts/test_parallel.py
# `make test TESTS=tests/design WORKERS=4` runs one folder, in four processes.
TESTS := tests
WORKERS := 2

.PHONY: demo test lint verify test-2024.10 test-2026.10 test-packages test-recipe env \
	kernels debian-packages

demo: $(call installed,plugin)
	rm -rf demo
	mkdir demo
	$(BIN)qiime zidm simulate --p-num-samples 100 --p-num-features 30 --p-num-covariates 12 \
		--output-dir demo/study
	$(BIN)qiime zidm analyze --i-table demo/study/table.qza \
		--m-metadata-file demo/study/covariates.qza --p-formula . --p-num-threads 0 \
		--output-dir demo/results
	@$(PYTHON) docs/demo.py demo/study/truth.qza demo/results

test: kernels
	OPENBLAS_NUM_THREADS=1 $(PYTHON) -m pytest --numprocesses $(WORKERS) --dist loadfile \
		--no-loadscope-reorder --durations 15 -m "not long" $(TESTS)

# Compiled here, or each process that starts in the meantime would compile them too.
kernels: $(call installed,test)
	$(PYTHON) -c "from benchmarks.common.fits import compile_kernels; compile_kernels()"

lint: $(call installed,lint)
	$(PYTHON) -m ruff check .
	$(PYTHON) -m ruff format --check .
	$(PYTHON) -m mypy

verify: $(call installed,test)
	$(PYTHON) -m pytest -m long
	$(PYTHON) -m benchmarks.simulated.calibration

# On some versions of Python rachis exits with its cache locked, and QIIME 2 would then wait three
# minutes for it. So each run gets a temporary folder of its own.
test-2024.10 test-2026.10: test-%: .venv-%/installed
	scratch=$$(mktemp -d) && trap 'rm -rf "$$scratch"' EXIT && \
		TMPDIR=$$scratch $(<D)/bin/python -m pytest -m "not slow" --durations 5 $(TESTS_$*)

test-packages: .venv/installed kernels
	.ci/packages $(NUMBA)

test-recipe: | debian-packages
	.ci/recipe

build/installed$(ACTIVE)/%: setup.py
	@echo "Adding q2-zidm and what it needs to $(ACTIVE), and changing no other package there."
	@mkdir -p $(@D)
	@python -m pip list --format freeze --exclude q2-zidm > $(@D)/held.txt
	python -m pip install --quiet --constraint $(@D)/held.txt \
		--editable ".$(if $(filter-out plugin,$*),[$*])"
	@touch $@

env: .venv/installed

# Here and in .ci/stack, a lock keeps two pips from writing into the source tree at once.
.venv/installed: setup.py | debian-packages
	@echo "Building .venv on Debian's QIIME 2. From PyPI: what setup.py lists, and" $(REPLACED)
	/usr/bin/python3 -m venv --system-site-packages .venv
	flock setup.py .venv/bin/pip install --quiet $(HELD) $(REPLACED) $(NUMBA) --editable ".[test,lint]"
	printf '#!/bin/sh\nexec "$(CURDIR)/.venv/bin/python" /usr/bin/qiime "$$@"\n' > .venv/bin/qiime
	chmod +x .venv/bin/qiime
	.venv/bin/qiime dev refresh-cache
	touch $@

.venv-%/installed: .ci/environments/%.txt .ci/stack setup.py
	rm -rf $(@D)
	.ci/stack $* $(@D)
	touch $@

.venv-2026.10/installed: | debian-packages

debian-packages:
	@command -v dpkg-query > /dev/null || { \
		echo "No QIIME 2 environment is active, and only Debian 12 can build one here."; \
		echo "Activate yours (conda activate ...), then run make again."; exit 1; }
	@missing=$$(for name in $(DEBIAN_PACKAGES); do \
		dpkg-query -W -f '$${Status}' $$name 2> /dev/null | grep -q 'ok installed' || echo $$name; \
	done); \
	if [ -n "$$missing" ]; then \
		echo "Installing from Debian:" $$missing; \
		$(SUDO) apt-get update && \
		$(SUDO) env DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends $$missing; \
	fi
