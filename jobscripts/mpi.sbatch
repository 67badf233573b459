#!/bin/bash
# Pure MPI: a rank on each core.
#
#     jobscripts/submit jobscripts/mpi.sbatch CONFIG OUTPUT [options of resdmd run]
#
#SBATCH --job-name=resdmd
#SBATCH --nodes=1
#SBATCH --ntasks-per-node=32
#SBATCH --time=01:00:00

# shellcheck source=jobscripts/common.sh
source "${RESDMD_JOBSCRIPTS:-jobscripts}/common.sh" || exit 2

compose "$SLURM_NTASKS" 1 "$output"
"${run[@]}"
