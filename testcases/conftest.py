"""Running pytest on this folder is asking for the DFS plugin."""

import pytest

from harness import plugin


def pytest_configure(config: pytest.Config) -> None:
    plugin.activate(config)
