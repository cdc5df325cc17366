#!/bin/bash
# Strong scaling: the same few steps on all the job's ranks, then on half as many, and so on.
# It prints a line for each count; the runs' logs stay in scaling-JOBID/.
#
#     sbatch jobscripts/scaling.sh CONFIG [more options for gpsav run]
#
# CONFIG should start from a formula and take about 20 steps, for example
#     configs/example-6-1.toml --set 'grid.points=[512,512,512]' --set time.step=0.0005 \
#         --set time.end=0.01
#
# ---- Site settings -----------------------------------------------------------------------------
#SBATCH --job-name=gpsav-scaling
#SBATCH --nodes=16
#SBATCH --ntasks-per-node=32
#SBATCH --exclusive
#SBATCH --time=01:00:00
##SBATCH --partition=NAME
##SBATCH --account=NAME
# module load openmpi hdf5 fftw python    # the same as for `make setup`; none with conda
GPSAV=${GPSAV:-.venv/bin/gpsav}           # relative to the folder you submit from
SRUN_MPI=${SRUN_MPI:-pmix}                # `srun --mpi=list` shows the choices
FEWEST_RANKS=${FEWEST_RANKS:-32}          # stop here; one full node is a fair baseline
# ------------------------------------------------------------------------------------------------

config=${1:?name a config: sbatch jobscripts/scaling.sh CONFIG}
shift

# SLURM 23.02.3 and 23.02.4 leave SLURM_NTASKS unset if only --ntasks-per-node is given.
tasks=${SLURM_NTASKS:-$((SLURM_JOB_NUM_NODES * ${SLURM_NTASKS_PER_NODE:?give --ntasks}))}
if ((tasks < FEWEST_RANKS)); then
    echo "The job has $tasks ranks, but FEWEST_RANKS is $FEWEST_RANKS. Lower it." >&2
    exit 2
fi
per_node=$((tasks / SLURM_JOB_NUM_NODES))
for ((ranks = tasks; ranks >= FEWEST_RANKS && ranks > 0; ranks /= 2)); do
    out=scaling-$SLURM_JOB_ID/$ranks
    srun --mpi="$SRUN_MPI" --kill-on-bad-exit --ntasks="$ranks" \
        --nodes=$(((ranks + per_node - 1) / per_node)) \
        "$GPSAV" run "$config" --out "$out" --overwrite --set output.snapshot_every=none "$@" \
        >/dev/null || exit
    echo "$ranks ranks: $(sed -n 's/.*Stepping *//p' "$out/run.log")"
    rm "$out/final.h5"
done
