"""Each rank passes its own part of the field. The checks run on every rank, under mpirun."""

import sys

import pytest
from known import ROOT, succeed

SCRIPT = ROOT / "python/tests/on_ranks.py"


@pytest.mark.parametrize("ranks", [1, 2, 3, 7])
def test_on_ranks(ranks: int) -> None:
    command = ["mpirun", "-n", str(ranks), sys.executable, "-m", "mpi4py", str(SCRIPT)]
    assert succeed(command).stdout == "passed\n"
