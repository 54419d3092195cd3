"""The tests in spmd/ again, on several real ranks."""

import pytest
from launching import mpiexec


@pytest.mark.parametrize(
    "ranks, marks", [(2, "not one_rank"), (3, "not one_rank"), (8, "eight_ranks")]
)
def test_on_ranks(ranks, marks):
    arguments = [
        "-m",
        "pytest",
        "-qs",
        "--color=no",
        "--tb=short",
        "-p",
        "no:cacheprovider",
        "-m",
        marks,
        "tests/spmd",
    ]
    assert " passed" in mpiexec(ranks, *arguments, timeout=600)
