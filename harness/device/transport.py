"""What SSH and serial both give: run a command, and follow a stream of lines. The device needs a POSIX shell."""

import os
import re
from collections.abc import Callable
from typing import NamedTuple, Protocol

from harness.errors import BenchFault, InputError

MAX_LINE_BYTES = 16_384
MAX_OUTPUT_BYTES = 1_000_000
OWN = "dfs-harness-process"
"""Stands in the command line of what we start, so that a pid used again by another process is left alone."""

_CONTROLS = re.compile(
    r"\x1b(?:\[[0-?]*[ -/]*[@-~]|\][^\x07\x1b]*(?:\x07|\x1b\\)|[()].|[=>78])|[\x00-\x08\x0b-\x1f\x7f]"
)
_FAMILY = (
    'family() { echo "$1"; for child in $(exec 2>/dev/null; cat /proc/$1/task/*/children || '  # not in every kernel
    'grep -l "^PPid:.$1\\$" /proc/[0-9]*/status); do '
    'child=${child#/proc/}; family "${child%/status}"; done; }'
)

OnLine = Callable[[str], None]


class Result(NamedTuple):
    status: int
    output: str
    """Standard output and standard error together."""


class DeviceFault(BenchFault):
    def __init__(self, cause: str) -> None:
        super().__init__("device", cause)
        self.args = (cause,)


class Unreachable(DeviceFault):
    """No link or no answer, which a reboot would explain."""


class Transport(Protocol):
    def connect(self, on_console: OnLine, on_fault: OnLine) -> None:
        """Try once. `on_console` gets the lines of no command; `on_fault` is told when lines may have been lost."""

    def run(self, command: str, timeout_s: float) -> Result: ...

    def follow(self, command: str, on_line: OnLine) -> Callable[[], None]:
        """Start a command whose lines are passed on, from another thread. Returns how to stop listening."""

    def close(self) -> None: ...


class Splitter:
    """Whole lines from bytes that arrive in any pieces. An endless line is cut."""

    def __init__(self) -> None:
        self.unfinished = b""

    def feed(self, data: bytes) -> list[bytes]:
        *lines, self.unfinished = (self.unfinished + data).split(b"\n")
        if len(self.unfinished) > MAX_LINE_BYTES:
            # The pieces overlap, so that an event which straddles the cut is whole in the second.
            lines.append(self.unfinished)
            self.unfinished = self.unfinished[-512:]
        return lines


def plain(text: str) -> str:
    """Without a terminal's escape codes and control characters."""
    return text if text.isprintable() else _CONTROLS.sub("", text)


def decoded(data: bytes) -> str:
    return plain(data.decode("utf-8", "replace"))


def stop_script(pids: str) -> str:
    """Shell text that ends processes of ours, with their children."""
    return (
        f"{_FAMILY}; for pid in {pids}; do if grep -q {OWN} /proc/$pid/cmdline 2>/dev/null; then "
        "all=$(family $pid); kill $all; kill -CONT $all; fi; done 2>/dev/null; true"
    )


def running_script(pid: int) -> str:
    """Shell text that fails if a process is gone, or if it or a child of it is frozen."""
    return (
        f"{_FAMILY}; kill -0 {pid} || exit; for pid in $(family {pid}); do "
        'if grep "^State:.[Tt]" /proc/$pid/status 2>/dev/null; then exit 1; fi; done'
    )


def password_from(variable: str | None) -> str | None:
    if variable is None:
        return None
    if variable not in os.environ:
        # The name is not shown: it may be the password itself, put under the wrong key.
        raise InputError("password_env: the environment variable that it names is not set")
    return os.environ[variable]
