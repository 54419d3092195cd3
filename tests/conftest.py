import launching  # noqa: F401  (it copies the environment before anything starts MPI)


def pytest_addoption(parser):
    parser.addoption("--full", action="store_true", help="add the tests that are marked `full`")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--full"):
        config.hook.pytest_deselected(items=[i for i in items if i.get_closest_marker("full")])
        items[:] = [item for item in items if not item.get_closest_marker("full")]
