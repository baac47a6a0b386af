"""The order of our own tests."""


def pytest_collection_modifyitems(items):
    """Those that wait for minutes go first, so that each has a worker of its own and the rest run meanwhile."""
    items.sort(key=lambda item: item.get_closest_marker("slow") is None)
