# shellcheck shell=bash
# What the job scripts share: the site's settings, their arguments, and the launcher's command line.
# Each script takes CONFIG OUTPUT, and passes any further arguments to `resdmd run`.

# shellcheck source=jobscripts/site.sh
source "$(dirname "${BASH_SOURCE[0]}")/site.sh"

if (($# < 2)); then
  echo "error: give the configuration and the output folder, then any options of resdmd run" >&2
  exit 2
fi
config=$1 output=$2 options=("${@:3}")

if [[ $RESDMD_MODULES ]]; then
  # shellcheck disable=SC2086 # a list of words
  module load $RESDMD_MODULES
fi
# The `module` function reads unset variables, so this comes after it.
set -euo pipefail

if [[ $RESDMD_LAUNCHER == srun && -z ${SLURM_JOB_ID:-} ]]; then
  RESDMD_LAUNCHER=mpirun
fi

# compose RANKS THREADS FOLDER: sets the array `run` to the command that runs the job into FOLDER.
compose() {
  local ranks=$1 threads=$2 per_node=${SLURM_NTASKS_PER_NODE:-}
  case $RESDMD_LAUNCHER in
    srun)
      # --wait ends the others if one rank dies. Unlike --kill-on-bad-exit, it leaves the exit status as it is.
      run=(srun --mpi="$RESDMD_SRUN_MPI" --ntasks="$ranks" --cpus-per-task="$threads" --cpu-bind=cores --wait=60)
      [[ -z $per_node ]] || run+=(--nodes=$(((ranks + per_node - 1) / per_node)))
      ;;
    mpirun)
      run=(mpirun -n "$ranks")
      ((threads == 1)) || run+=(--map-by "slot:PE=$threads" --bind-to core)
      ;;
    mpiexec) run=(mpiexec -n "$ranks" -bind-to "core:$threads") ;;
    *)
      echo "error: RESDMD_LAUNCHER is '$RESDMD_LAUNCHER'; set it to srun, mpirun or mpiexec in site.sh" >&2
      exit 2
      ;;
  esac
  run+=("$RESDMD" run "$config" --output "$3" --threads "$threads" "${options[@]}")
}

# sweep MOST THREADS: runs the job REPEATS times on each of RANKS (default 1, 2, 4, ..., MOST), and compares the runs.
sweep() {
  local counts=() folders=() ranks repeat
  read -ra counts <<<"${RANKS:-}"
  if ((${#counts[@]} == 0)); then
    for ((ranks = 1; ranks < $1; ranks *= 2)); do counts+=("$ranks"); done
    counts+=("$1")
  fi
  for ((repeat = 1; repeat <= ${REPEATS:-1}; repeat++)); do
    for ranks in "${counts[@]}"; do
      folders+=("$output/ranks-$ranks-run-$repeat")
      echo "Run $repeat on $ranks rank(s)"
      compose "$ranks" "$2" "${folders[-1]}"
      "${run[@]}" >/dev/null
    done
  done
  "$RESDMD" scaling "${folders[@]}" --output "$output"
}
