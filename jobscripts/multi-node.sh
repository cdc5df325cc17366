#!/bin/bash
# Vortex lines at 512^3 on several nodes. The job requeues itself until the run is finished.
#
#     sbatch jobscripts/multi-node.sh [CONFIG [more options for gpsav run]]
#
# CONFIG is a TOML file, or a Python script that calls gpsav_mpi.run.
#
# ---- Site settings -----------------------------------------------------------------------------
#SBATCH --job-name=vortex-lines-512
#SBATCH --nodes=8
#SBATCH --ntasks-per-node=64
#SBATCH --mem-per-cpu=1G
#SBATCH --time=12:00:00
#SBATCH --signal=USR1@600
#SBATCH --requeue
#SBATCH --open-mode=append
##SBATCH --partition=NAME
##SBATCH --account=NAME
# module load openmpi hdf5 fftw python    # the same as for `make setup`; none with conda
GPSAV=${GPSAV:-.venv/bin/gpsav}           # relative to the folder you submit from
SRUN_MPI=${SRUN_MPI:-pmix}                # `srun --mpi=list` shows the choices
MAX_RESTARTS=${MAX_RESTARTS:-20}          # bounds what a stuck run can cost
# ------------------------------------------------------------------------------------------------

config=${1:-configs/vortex-lines-512.toml}

srun --mpi="$SRUN_MPI" --kill-on-bad-exit "$GPSAV" run "$config" --resume "${@:2}"
status=$?

# 75 means stopped with a checkpoint. A requeued job starts this script again from the top.
if ((status == 75)); then
    if ((${SLURM_RESTART_COUNT:-0} < MAX_RESTARTS)); then
        echo "Stopped with a checkpoint; requeueing."
        scontrol requeue "$SLURM_JOB_ID"
    else
        echo "Not finished after $MAX_RESTARTS restarts. Submit the same command again to go on."
    fi
fi
exit "$status"
