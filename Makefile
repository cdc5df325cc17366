BIN := .venv/bin
PYTEST := $(BIN)/python -m pytest -q
RUN_RANKS := $(shell [ "$$(nproc 2>/dev/null || echo 2)" -ge 2 ] && echo 2 || echo 1)
# --oversubscribe, because Open MPI counts two threads of one core as one slot.
MPIRUN := mpirun --oversubscribe --bind-to none --timeout 900

export OMP_NUM_THREADS ?= 1
export OPENBLAS_NUM_THREADS ?= 1
ifeq ($(shell id -u),0)
export OMPI_ALLOW_RUN_AS_ROOT := 1
export OMPI_ALLOW_RUN_AS_ROOT_CONFIRM := 1
endif

# $(call mpi_tests,RANKS,H5PY BUILD,MARKERS)
mpi_tests = GPSAV_TEST_RANKS=$(1) GPSAV_TEST_H5PY=$(2) OMPI_MCA_mpi_yield_when_idle=1 \
	$(if $(filter serial,$(2)),PYTHONPATH=$(CURDIR)/.venv-serial) $(MPIRUN) -n $(1) \
	$(PYTEST) -p no:cacheprovider --with-mpi -m "$(3)" tests/mpi

.PHONY: run setup test test-long test-slurm lint paper paper-table benchmark

run: setup
	$(MPIRUN) -n $(RUN_RANKS) $(BIN)/gpsav run configs/quickstart.toml --out runs/quickstart --overwrite
	$(BIN)/gpsav plot runs/quickstart

setup:
	@scripts/setup.sh

test: setup
	$(PYTEST) -n $(RUN_RANKS) -m "not slow and not slurm" --ignore tests/mpi
	$(call mpi_tests,1,parallel,not slow)
	$(call mpi_tests,2,parallel,not slow)
	$(call mpi_tests,3,parallel,not slow)
	$(call mpi_tests,4,parallel,not slow)
	$(call mpi_tests,1,serial,hdf5)
	$(call mpi_tests,2,serial,hdf5)
	$(call mpi_tests,3,serial,hdf5)
	$(call mpi_tests,4,serial,hdf5)

test-long: setup
	$(PYTEST) -m slow --timeout 3600 --ignore tests/mpi

test-slurm: setup
	scripts/test-slurm.sh

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

paper: setup
	$(BIN)/python -m paper

paper-table: setup
	$(BIN)/python -m paper table

benchmark: setup
	scripts/apt-install.sh xmds2
	$(BIN)/python -m benchmarks $(PARTS)
