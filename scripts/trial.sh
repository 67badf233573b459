# shellcheck shell=bash
# What the trials of clusters share: the program, a scratch folder, a small job, and a comparison of results.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
if [[ -z ${RESDMD:-} ]]; then
  (cd "$root" && cargo build --release --locked)
  RESDMD=${CARGO_TARGET_DIR:-$root/target}/release/resdmd
fi
RESDMD=$(realpath --canonicalize-existing "$RESDMD")
export RESDMD
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_mpi_yield_when_idle=1
export OMPI_MCA_rmaps_base_oversubscribe=1 PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe

scratch=$(mktemp -d)
cd "$scratch" || exit

fail() {
  echo "FAILED: $*" >&2
  exit 1
}

# write_job FILE POINTS: a kernel dictionary, a grid of POINTS x POINTS, and modes.
write_job() {
  cat >"$1" <<END
data = { path = "field.h5", dataset = "u", trajectory_axis = 0, time_axis = 1 }
split = { train = [0, 200], verify = [1000, 2000] }
dictionary = [{ kind = "kernel", size = 60, selection = "pca" }]
pseudospectrum = { re = [-1.2, 1.2, $2], im = [0, 1.2, $2], tolerance = 1e-9 }
modes = { select = "residual", count = 6 }
checkpoint = { every_seconds = 0.2 }
END
}

# Writes job.toml and its data, and runs it on one rank into `reference`.
run_reference() {
  "$RESDMD" generate kuramoto-sivashinsky --quick --output field.h5 >/dev/null
  write_job job.toml 8
  "$RESDMD" run job.toml --output reference --threads 1 >/dev/null
}

# expect_results FOLDER RANKS THREADS: that run was as wide as this, and agrees with the reference.
expect_results() {
  local dataset differences
  tr -d ' \n' <"$1/timings.json" | grep -F "\"ranks\":$2,\"threads\":$3," >/dev/null ||
    fail "$1 did not run on $2 rank(s) of $3 thread(s)"
  for dataset in spectrum/eigenvalues spectrum/residuals pseudospectrum/tau modes/fields/u; do
    # For different shapes h5diff prints a remark, and still succeeds.
    if ! differences=$(h5diff --delta=1e-8 reference/results.h5 "$1/results.h5" "$dataset") || [[ $differences ]]; then
      fail "$dataset of $1 differs from the reference: $differences"
    fi
  done
  echo "ok  $1"
}
