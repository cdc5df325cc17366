#!/bin/bash
# A scan as a job array: a job for each combination, which requeues itself until its run is finished.
# A scan of N runs needs --array=0-(N-1).
#
#     sbatch --array=0-5 jobscripts/scan-array.sh CONFIG --vary table.key=V1,V2,... [more options]
#
# ---- Site settings -----------------------------------------------------------------------------
#SBATCH --job-name=scan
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
# ------------------------------------------------------------------------------------------------

: "${SLURM_ARRAY_TASK_ID:?submit this script with sbatch --array=0-N}"
for option in "$@"; do
    if [[ $option == --overwrite ]]; then
        echo "--overwrite would start the run again at each requeue. Use --out DIR instead." >&2
        exit 2
    fi
done

srun --mpi="$SRUN_MPI" --kill-on-bad-exit "$GPSAV" scan "$@"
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
