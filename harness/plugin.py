"""The pytest plugin. It only adds its options until one of them is given, or the folder testcases/ is run."""

from contextlib import ExitStack
from typing import Any

import pytest

from harness.campaign.flags import FLAGS


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("dfs-harness", "testing a device's radar detection")
    for flag in FLAGS:
        how: dict[str, Any] = {"action": "store_true"}
        if flag.kind != "switch":
            kind = int if flag.kind == "number" else str
            how = {"action": "append" if flag.many else "store", "type": kind, "metavar": flag.metavar}
        group.addoption(f"--dfs-{flag.name}", dest=f"dfs_{flag.field}", default=None, help=flag.help, **how)


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", "dfs_case(name, part): one of dfs-harness's own conformance cases")
    if any(value is not None for value in _flags(config).values()) or "dfs" in getattr(config, "workerinput", {}):
        activate(config)


def activate(config: pytest.Config) -> None:
    if config.pluginmanager.has_plugin("dfs-engine") or config.option.help:
        return
    from harness.campaign.launch import Launch, register
    from harness.campaign.workers import Worker
    from harness.errors import HarnessError

    if given := getattr(config, "workerinput", {}).get("dfs"):
        register(config, Worker(config, given))
        return
    held = ExitStack()
    config.add_cleanup(held.close)
    try:
        launch = Launch(_flags(config), held)
        if launch.dry_run:
            print(*launch.plan_lines(), sep="\n")
            pytest.exit("nothing was sent", 0)
        register(config, launch.engine(config))
    except HarnessError as error:
        pytest.exit(str(error), error.exit_code)


def _flags(config: pytest.Config) -> dict[str, Any]:
    return {flag.field: config.getoption(f"dfs_{flag.field}") for flag in FLAGS}
