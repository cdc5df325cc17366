BIN := .venv/bin
# nproc would report OMP_NUM_THREADS, if that is set.
RUN_RANKS := $(shell [ "$$(env -u OMP_NUM_THREADS nproc 2>/dev/null || echo 2)" -ge 2 ] && echo 2 || echo 1)
# --oversubscribe, because Open MPI counts two threads of one core as one slot.
MPIRUN := mpirun --oversubscribe --bind-to none --timeout 900

export OMP_NUM_THREADS ?= 1
export OPENBLAS_NUM_THREADS ?= 1
ifeq ($(shell id -u),0)
export OMPI_ALLOW_RUN_AS_ROOT := 1
export OMPI_ALLOW_RUN_AS_ROOT_CONFIRM := 1
endif

.PHONY: run setup test test-wide test-long test-slurm test-hosts test-report test-oldest \
	test-conda lint docs paper paper-table benchmark

run: setup
	$(MPIRUN) -n $(RUN_RANKS) $(BIN)/gpsav run configs/quickstart.toml --out runs/quickstart --overwrite
	$(BIN)/gpsav plot runs/quickstart

setup:
	@scripts/setup.sh

test: setup
	@$(BIN)/python scripts/run_tests.py quick

test-wide: setup
	@$(BIN)/python scripts/run_tests.py wide

test-long: setup
	scripts/apt-install.sh xmds2 gfortran octave gnuplot-nox libreoffice-calc
	@$(BIN)/python scripts/run_tests.py long

test-slurm: setup
	scripts/test-slurm.sh

test-hosts: setup
	scripts/apt-install.sh iproute2
	$(BIN)/python -m pytest -q -rs -p no:cacheprovider -m hosts tests/cluster

test-report: setup
	scripts/apt-install.sh chromium
	$(BIN)/python -m pip install --quiet "pip>=25.1"
	$(BIN)/python -m pip install --quiet --group browser
	$(BIN)/python -m pytest -q -p no:cacheprovider tests/report/in_browser.py

test-oldest: setup
	$(BIN)/python scripts/test_oldest.py

test-conda:
	scripts/test-conda.sh $(if $(KEEP),"$(KEEP)")

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: setup
	$(BIN)/sphinx-build -W --keep-going -q -b html docs build/site
	@echo "The manual is at $(CURDIR)/build/site/index.html"

paper: setup
	$(BIN)/python -m paper

paper-table: setup
	$(BIN)/python -m paper table

benchmark: setup
	scripts/apt-install.sh xmds2 iproute2
	$(BIN)/python -m benchmarks $(PARTS)
