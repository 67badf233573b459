#!/usr/bin/env bash
# The sweep of scaling.sbatch without SLURM: under mpirun, on 1, 2, 4, ... ranks up to this machine's cores.
#
#     RANKS="1 2 4" REPEATS=3 jobscripts/scaling.sh CONFIG OUTPUT [options of resdmd run]

# shellcheck source=jobscripts/common.sh
source "$(dirname "$0")/common.sh" || exit 2

sweep "$(lscpu --parse=socket,core | grep -v '^#' | sort -u | wc -l)" 1
