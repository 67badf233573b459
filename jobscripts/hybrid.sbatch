#!/bin/bash
# MPI and threads: fewer ranks, each with several cores. The matrices that every rank holds are then held fewer
# times on a node, and the eigenproblems on rank 0 have threads.
#
#     jobscripts/submit jobscripts/hybrid.sbatch CONFIG OUTPUT [options of resdmd run]
#
#SBATCH --job-name=resdmd
#SBATCH --nodes=1
#SBATCH --ntasks-per-node=4
#SBATCH --cpus-per-task=8
#SBATCH --time=01:00:00

# shellcheck source=jobscripts/common.sh
source "${RESDMD_JOBSCRIPTS:-jobscripts}/common.sh" || exit 2

compose "$SLURM_NTASKS" "$SLURM_CPUS_PER_TASK" "$output"
"${run[@]}"
