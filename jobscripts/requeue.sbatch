#!/bin/bash
# A job longer than its time limit. Five minutes before the limit it saves, and goes back into the queue.
#
#     jobscripts/submit jobscripts/requeue.sbatch CONFIG OUTPUT [options of resdmd run]
#
#SBATCH --job-name=resdmd
#SBATCH --nodes=1
#SBATCH --ntasks-per-node=32
#SBATCH --time=04:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append

# The seconds that the ranks have to save; less than the notice above.
patience=240
# A stage that cannot be saved midway, and is longer than the limit, would otherwise requeue for ever.
most_restarts=20

# With B: the signal comes to this shell alone. Without, it would miss ranks that mpirun started, and kill its daemons.
warned=0
trap 'warned=1' USR1

# shellcheck source=jobscripts/common.sh
source "${RESDMD_JOBSCRIPTS:-jobscripts}/common.sh" || exit 2

requeue() {
  if ((${SLURM_RESTART_COUNT:-0} >= most_restarts)); then
    echo "error: not finished after $most_restarts restarts; submit it again, with a longer --time" >&2
    exit 1
  fi
  echo "The time is nearly up; back into the queue"
  scontrol requeue "$SLURM_JOB_ID"
  exit
}

compose "$SLURM_NTASKS" "${SLURM_CPUS_PER_TASK:-1}" "$output"
# The shell hears a signal only during `wait`, not during a command in the foreground.
"${run[@]}" --resume &
launcher=$!
status=0
((warned)) || wait "$launcher" || status=$?
((warned)) || exit "$status"

# srun, mpirun and mpiexec all pass SIGUSR1 on to the ranks.
kill -USR1 "$launcher" 2>/dev/null || true
deadline=$((SECONDS + patience))
while kill -0 "$launcher" 2>/dev/null; do
  # The last checkpoint is whole, whenever the job is killed.
  ((SECONDS < deadline)) || requeue
  sleep 1
done
status=0
wait "$launcher" || status=$?
# Done, or bad input. Anything else is 75, or a launcher that the signal caught while it was starting.
if ((status == 0 || status == 2)); then exit "$status"; fi
requeue
