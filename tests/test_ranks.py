"""The tests in spmd/ again, on several real ranks."""

import pytest
from launching import mpiexec


@pytest.mark.parametrize(
    "ranks, marks",
    [
        pytest.param(2, "not one_rank", marks=pytest.mark.full),
        (3, "not one_rank"),
        (8, "eight_ranks"),
    ],
)
def test_on_ranks(ranks, marks, pytestconfig):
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
        *["--full"] * pytestconfig.getoption("--full"),
    ]
    assert " passed" in mpiexec(ranks, *arguments, timeout=600)
