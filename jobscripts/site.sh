# shellcheck shell=bash
# All that differs from one cluster to the next. Every other script here reads this file, so edit only this one.

# Read by `submit`. Empty means the cluster's default.
: "${RESDMD_ACCOUNT:=}"
: "${RESDMD_PARTITION:=}"

# The modules that resdmd was built with, such as "gcc openmpi hdf5 openblas".
: "${RESDMD_MODULES:=}"

# The program: a name on the PATH, or a path.
: "${RESDMD:=resdmd}"

# What starts the ranks: srun, mpirun (Open MPI) or mpiexec (MPICH, Intel MPI). Outside SLURM, srun means mpirun.
: "${RESDMD_LAUNCHER:=srun}"

# srun's plugin for this MPI: pmix for Open MPI, pmi2 for MPICH and Intel MPI. `srun --mpi=list` shows the choices.
: "${RESDMD_SRUN_MPI:=pmix}"
