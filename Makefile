PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
OLDEST ?= .venv-oldest
DEV := -e ".[dev]" -e ./sacs_cirq -e ./sacs_qiskit
PROJECTS := pyproject.toml sacs_cirq/pyproject.toml sacs_qiskit/pyproject.toml

# pytest runs a process on each core, so each process keeps its linear algebra to one thread.
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
# Neighbouring tests share a worker, and so their fixtures. An idle worker takes over from the other.
ALL_CORES := -n auto --dist worksteal
# uv compiles no bytecode, so a module must be allowed to keep its own when it is first imported.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-providers test-slow lint docs test-install test-oldest paper benchmarks

demo: $(VENV)/core.installed
	$(BIN)/sacs run examples/demo.toml

test: lint
	$(ONE_THREAD) $(BIN)/pytest $(ALL_CORES)

# The long statistical studies and the paper's figures.
test-slow: $(VENV)/dev.installed
	$(ONE_THREAD) $(BIN)/pytest $(ALL_CORES) -m slow

lint: $(VENV)/dev.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The site, in build/site. It starts afresh, so that a page or a warning of an old build never stays.
docs: $(VENV)/dev.installed
	rm -rf build/site docs/reference/generated
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs/site docs build/site
	@echo "Open build/site/index.html"

test-install: $(VENV)/dev.installed
	$(BIN)/pytest -m install tests/integration/test_install.py

# The tests of whatever rests on an SDK, typer or filelock, with every dependency at its floor.
OLDEST_TESTS ?= tests/cirq_plugin tests/qiskit_plugin tests/released tests/core/cli \
	tests/core/collection tests/core/experiment tests/core/storage
test-oldest: $(OLDEST)/installed
	$(ONE_THREAD) $(OLDEST)/bin/pytest $(ALL_CORES) $(OLDEST_TESTS)

# Each vendor's real client, over a stand-in for its service. They pin different releases of Qiskit,
# so each has an environment of its own. IBM's and Google's are in the main one.
PROVIDERS ?= aqt braket ionq iqm
PACKAGES_aqt := qiskit-aqt-provider cirq-aqt -e ./sacs_cirq
PACKAGES_braket := qiskit-braket-provider
PACKAGES_ionq := qiskit-ionq cirq-ionq -e ./sacs_cirq
PACKAGES_iqm := "iqm-client[qiskit]"
WITH_PROVIDER = -e . -e ./sacs_qiskit pytest $(PACKAGES_$*)
test-providers: $(VENV)/dev.installed $(PROVIDERS:%=.venv-providers/%/installed)
	$(ONE_THREAD) $(BIN)/pytest tests/qiskit_plugin/test_ibm_*.py tests/cirq_plugin/test_quantum_engine.py
	set -e; for name in $(PROVIDERS); do \
		$(ONE_THREAD) .venv-providers/$$name/bin/pytest tests/providers/test_$$name*.py; done

paper: $(VENV)/dev.installed
	$(BIN)/python examples/paper/run.py

benchmarks: $(VENV)/dev.installed
	set -e; for script in benchmarks/[a-z]*.py; do echo "== $$script"; $(BIN)/python $$script; done

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/core.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e .
	touch $@

# uv takes a tenth of pip's time. It does not read pip's settings, so behind a mirror pip takes over.
$(VENV)/dev.installed: $(PROJECTS) | $(BIN)/python
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python $(DEV) \
		|| $(BIN)/python -m pip install --quiet $(DEV)
	touch $@

$(OLDEST)/installed: $(PROJECTS) tests/support/floors.py
	$(PYTHON) -m venv --clear $(OLDEST)
	$(OLDEST)/bin/python tests/support/floors.py > $(OLDEST)/floors.txt
	$(OLDEST)/bin/python -m pip install --quiet --no-compile -r $(OLDEST)/floors.txt \
		-e ".[chemistry,dask,dmrg,hdf5,pandas,xarray]" -e ./sacs_cirq -e ./sacs_qiskit \
		cirq-ionq ffsim hypothesis openfermion pyscf pytest pytest-xdist qiskit-ibm-runtime qiskit-nature
	touch $@

.venv-providers/%/installed: $(PROJECTS) | $(VENV)/dev.installed
	$(PYTHON) -m venv --clear $(@D)
	$(BIN)/uv pip install --quiet --python $(@D)/bin/python $(WITH_PROVIDER) \
		|| $(@D)/bin/python -m pip install --quiet --no-compile $(WITH_PROVIDER)
	touch $@
