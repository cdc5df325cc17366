#!/bin/bash
# One config at several rotation rates, a job each, into runs/<config name>/omega-<rate>.
# Each job requeues itself until its run is finished.
#
#     sbatch jobscripts/omega-array.sh CONFIG [more options for gpsav run]
#
# ---- Site settings -----------------------------------------------------------------------------
#SBATCH --job-name=omega-scan
#SBATCH --array=0-4
#SBATCH --nodes=1
#SBATCH --ntasks=8
#SBATCH --mem-per-cpu=1G
#SBATCH --time=04:00:00
#SBATCH --signal=USR1@180
#SBATCH --requeue
#SBATCH --open-mode=append
##SBATCH --partition=NAME
##SBATCH --account=NAME
# module load openmpi hdf5 fftw python    # the same as for `make setup`; none with conda
GPSAV=${GPSAV:-.venv/bin/gpsav}           # relative to the folder you submit from
SRUN_MPI=${SRUN_MPI:-pmix}                # `srun --mpi=list` shows the choices
MAX_RESTARTS=${MAX_RESTARTS:-20}          # bounds what a stuck run can cost
OMEGAS=${OMEGAS:-0.5 0.6 0.7 0.8 0.9}     # one for each index of --array, from 0
SCAN_DIR=${SCAN_DIR:-}                    # in place of runs/<config name>
# ------------------------------------------------------------------------------------------------

config=${1:?name a config: sbatch jobscripts/omega-array.sh CONFIG}
shift
read -ra omegas <<<"$OMEGAS"
omega=${omegas[${SLURM_ARRAY_TASK_ID:?submit this script with sbatch}]}
if [[ -z $omega ]]; then
    echo "OMEGAS has ${#omegas[@]} rates: use --array=0-$((${#omegas[@]} - 1))." >&2
    exit 2
fi
folder=${SCAN_DIR:-runs/$(basename -- "$config" .toml)}/omega-$omega

srun --mpi="$SRUN_MPI" --kill-on-bad-exit "$GPSAV" run "$config" --resume "$@" \
    --set "model.omega=$omega" --out "$folder"
status=$?

# 75 means stopped with a checkpoint. A requeued job starts this script again from the top.
if ((status == 75)); then
    if ((${SLURM_RESTART_COUNT:-0} < MAX_RESTARTS)); then
        echo "Stopped with a checkpoint; requeueing."
        scontrol requeue "${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID"
    else
        echo "Not finished after $MAX_RESTARTS restarts. Submit the same command again to go on."
    fi
fi
exit "$status"
