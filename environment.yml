# What gpsav-mpi needs to run, ready built, so that it installs with no root and no compiler.
# Activate this environment, and `make setup` adds the rest in .venv/. See docs/install.md.
name: gpsav
channels:
  - conda-forge
  - nodefaults
dependencies:
  - make
  - openmpi
  # A test holds these versions equal to pyproject.toml.
  - python>=3.11
  - h5py>=3.11=mpi_openmpi*
  - mpi4py>=4.0
  - mpi4py-fft>=2.0.6
  - numba>=0.60
  - numpy>=2.0
  - scipy>=1.13
