#!/bin/bash
# A strong-scaling sweep within one allocation: 1, 2, 4, ... ranks up to all of it, then the table and the plot.
#
#     RANKS="8 16 32 64" REPEATS=3 jobscripts/submit jobscripts/scaling.sbatch CONFIG OUTPUT [options of resdmd run]
#
#SBATCH --job-name=resdmd-scaling
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=32
#SBATCH --exclusive
#SBATCH --time=04:00:00

# shellcheck source=jobscripts/common.sh
source "${RESDMD_JOBSCRIPTS:-jobscripts}/common.sh" || exit 2

sweep "$SLURM_NTASKS" "${SLURM_CPUS_PER_TASK:-1}"
