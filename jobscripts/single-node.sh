#!/bin/bash
# One run on one node. If time runs out, submit it again: it goes on from its checkpoint.
#
#     sbatch jobscripts/single-node.sh CONFIG [more options for gpsav run]
#
# CONFIG is a TOML file, or a Python script that calls gpsav_mpi.run.
#
# ---- Site settings -----------------------------------------------------------------------------
#SBATCH --job-name=gpsav
#SBATCH --nodes=1
#SBATCH --ntasks=16
#SBATCH --mem-per-cpu=1G
#SBATCH --time=04:00:00
#SBATCH --signal=USR1@180
#SBATCH --open-mode=append
##SBATCH --partition=NAME
##SBATCH --account=NAME
# module load openmpi hdf5 fftw python    # the same as for `make setup`; none with conda
GPSAV=${GPSAV:-.venv/bin/gpsav}           # relative to the folder you submit from
SRUN_MPI=${SRUN_MPI:-pmix}                # `srun --mpi=list` shows the choices
# ------------------------------------------------------------------------------------------------

config=${1:?name a config: sbatch jobscripts/single-node.sh CONFIG}
shift

# srun hands USR1 to every rank, which then write a checkpoint and exit 75.
srun --mpi="$SRUN_MPI" --kill-on-bad-exit "$GPSAV" run "$config" --resume "$@"
status=$?

if ((status == 75)); then
    echo "Stopped with a checkpoint. Submit the same command again to go on."
fi
exit "$status"
