"""Every rank runs these tests: pytest itself is one rank, and test_ranks.py starts more."""

import faulthandler
import sys

import pytest
from oracles import WORLD

SECONDS_PER_TEST = 180


def pytest_sessionfinish():
    faulthandler.cancel_dump_traceback_later()


def pytest_runtest_setup(item):
    if WORLD.size > 1:  # a hang ends the job, and shows where each rank was
        faulthandler.dump_traceback_later(SECONDS_PER_TEST, exit=True, file=sys.__stderr__)
    if WORLD.size > 1 and item.get_closest_marker("one_rank"):
        pytest.skip("runs on one rank")


def pytest_runtest_logreport(report):
    if report.failed and WORLD.size > 1:  # the other ranks may be waiting for this one
        print(f"rank {WORLD.rank}: {report.nodeid}\n{report.longreprtext}", file=sys.__stderr__)
        sys.__stderr__.flush()
        WORLD.Abort(1)


@pytest.fixture
def folder(tmp_path):
    """A temporary folder that all ranks share."""
    yield WORLD.bcast(tmp_path)
    WORLD.Barrier()
