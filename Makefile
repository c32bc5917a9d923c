# Every target sets up the Python packages that it needs. `make test` and `make test-slow` skip the
# tests that lack root or a Debian package; with FULL=1 they get both, and allow no such skip.
# `make chaos` always does. Root is for network namespaces and mounts, and comes from sudo if need be.

PYTHON ?= python3
BIN := .venv/bin
AS_ROOT := $(if $(filter 0,$(shell id -u)),,sudo --preserve-env)
# The tests mostly wait for other processes, so more of them run than there are cores.
JOBS ?= 5
# Where `make test-vm` keeps its guest's image.
VM_IMAGE ?= .vm-image
CSPLIB_OR_STOP = $(or $(CSPLIB),$(error give the folder of CSPLib's instances: make $@ CSPLIB=DIR))
PYTEST = $(if $(FULL),$(AS_ROOT) $(BIN)/pytest --need-all,$(BIN)/pytest) \
	-n $(JOBS) --dist worksteal -rfEs

.PHONY: demo test test-slow lint chaos soak bench-plan bench-run bench-read system-packages clean
.PHONY: test-vm bench-plan-peers bench-plan-general bench-year bench-cases bench-failures

demo: .venv/has-product
	$(BIN)/tcsched demo

test: .venv/has-dev $(if $(FULL),system-packages)
	$(PYTEST) -m 'not slow' $(ARGS)

test-slow: .venv/has-dev $(if $(FULL),system-packages)
	$(PYTEST) -m slow $(ARGS)

test-vm: .venv/has-dev
	@sh tests/vm/install-system-packages.sh
	@test -e '$(VM_IMAGE)/disk.img' || $(AS_ROOT) sh tests/vm/build-image.sh '$(VM_IMAGE)'
	VM_IMAGE='$(VM_IMAGE)' $(BIN)/pytest tests/vm/scenarios.py -v --durations=0 $(ARGS)

lint: .venv/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

chaos: .venv/has-dev system-packages
	$(AS_ROOT) $(BIN)/python -m tests.chaos $(ARGS)

soak: .venv/has-dev
	TCSCHED_SEEDS=0-9999 $(BIN)/pytest -n auto tests/dispatcher/coordinator

bench-plan: .venv/has-bench
	$(BIN)/python -m tests.benchmarks.plan $(CSPLIB_OR_STOP) $(ARGS)

bench-plan-peers: .venv/has-dev
	$(BIN)/python -m tests.benchmarks.plan_peers $(ARGS)

bench-plan-general: .venv/has-dev
	$(BIN)/python -m tests.benchmarks.plan_general \
		$(or $(GENERAL),$(error give the folder of instances: make $@ GENERAL=DIR)) $(ARGS)

bench-run: .venv/has-dev system-packages
	$(BIN)/python -m tests.benchmarks.simulated $(CSPLIB_OR_STOP)
	$(BIN)/python -m tests.benchmarks.simulated_peers
	$(BIN)/python -m tests.benchmarks.real $(CSPLIB_OR_STOP) $(ARGS)

bench-failures: .venv/has-dev
	$(BIN)/python -m tests.benchmarks.failures \
		$(or $(FAILURES),$(error give the folder of the histories: make $@ FAILURES=DIR)) $(ARGS)

bench-year: .venv/has-dev
	$(BIN)/python -m tests.benchmarks.year $(ARGS)

bench-cases: .venv/has-dev
	$(BIN)/python -m tests.benchmarks.cases $(ARGS)

bench-read: .venv/has-dev
	$(BIN)/python -m tests.benchmarks.reading

system-packages:
	@sh tests/install-system-packages.sh

clean:
	rm -rf .venv dist .mypy_cache .pytest_cache .ruff_cache tcsched-demo.html

$(BIN)/python:
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet 'pip>=22.3'

.venv/has-product: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable '.[dev,$*]'
	@touch $@
