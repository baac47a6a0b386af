"""Channel load: made by iperf3, by any command, or by the lab itself."""

import hashlib
import platform
import re
import shlex
from abc import ABC, abstractmethod
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from harness.bench.clock import HostClock
from harness.bench.context import Context
from harness.bench.settings import TrafficSettings
from harness.errors import BenchFault, InputError
from harness.instruments.background import Background, OnDevice, OnHost

ASSUMED_LOAD_PERCENT = 30.0
"""What `rate_mbps` is taken to give when the bench file declares no `load_percent`."""
_REPORT_S = 0.25
_LONGEST_STALL_S = 0.7
_SILENCE_S = 5.0
_SETTLE_S = 0.5
_POLL_S = 0.05
_REPORT = re.compile(r"\[ *\d+\] +([\d.]+)- *([\d.]+) +sec +([\d.]+) +\w?Bytes")

Rate = Annotated[float, Field(ge=0.01, le=100_000)]


class DeclaredTraffic:
    """The lab runs the load itself."""

    class Settings(TrafficSettings):
        load_percent: Annotated[float, Field(gt=0, le=100)]

    adjustable = False

    def __init__(self, settings: Settings, context: Context) -> None:
        self._load_percent = settings.load_percent

    def open(self) -> dict[str, str]:
        return {"model": f"The lab's own traffic, declared as {self._load_percent:g} % load"}

    def start(self, load_percent: float) -> None:
        """It is not ours to start."""

    def check(self) -> None:
        """Only a monitor can see it."""

    def stop(self) -> None:
        """It is not ours to stop."""

    def close(self) -> None:
        """Nothing is held."""


class _ProgramSettings(TrafficSettings):
    on: Literal["host", "device"] = "host"


class _Program(ABC):
    def __init__(self, settings: _ProgramSettings, context: Context, program: str) -> None:
        self._program = program
        self._declared_percent = settings.load_percent or ASSUMED_LOAD_PERCENT
        self._clock = HostClock()  # a real program, whichever clock the bench has
        self._last_words = ""
        self._background: Background = OnHost(context.folder)
        if settings.on == "device":
            if "device" in context.parts and not hasattr(context.parts["device"], "run"):
                raise InputError('on: "device" needs a device that runs commands, over SSH or a serial console')
            # The same in every run of this bench, so that the next run ends what a killed one left.
            bench = f"{platform.node()} {context.folder.resolve()} {settings.model_dump_json()}"
            name = f"dfs-traffic-{hashlib.sha256(bench.encode('utf-8', 'replace')).hexdigest()[:12]}"
            self._background = OnDevice(lambda *command: context.parts["device"].run(*command), name)

    @abstractmethod
    def _begin(self, load_percent: float) -> None: ...

    def open(self) -> dict[str, str]:
        self._background.require(self._program)
        return {"model": f"{self._program} on {self._background.place}"}

    def start(self, load_percent: float) -> None:
        self.stop()
        try:
            self._begin(load_percent)
        except BenchFault:
            self.stop()
            raise

    def stop(self) -> None:
        self._last_words = ""
        self._background.stop()

    def close(self) -> None:
        self.stop()

    def _scaled_mbps(self, rate_mbps: float, load_percent: float) -> float:
        return max(rate_mbps * load_percent / self._declared_percent, 0.01)  # to iperf3, 0 is no limit

    def _new_lines(self) -> list[str]:
        running, lines = self._background.poll()
        self._last_words = next((line for line in reversed(lines) if line.strip()), self._last_words)
        if not running:
            said = f"; its last line was {self._last_words[:200]!r}" if self._last_words else ""
            raise self._fault(f"is not running{said}")
        return lines

    def _fault(self, cause: str) -> BenchFault:
        return BenchFault("traffic", f"{self._program} on {self._background.place} {cause}")

    def _pause(self, seconds: float) -> None:
        self._clock.sleep_until(self._clock.now() + seconds)


class Iperf3Traffic(_Program):
    """An iperf3 client. The lab runs `iperf3 -s` at the link's other end."""

    class Settings(_ProgramSettings):
        server: Annotated[str, Field(pattern=r"^[A-Za-z0-9:][A-Za-z0-9._:%-]*$")]
        port: Annotated[int, Field(ge=1, le=65535)] = 5201
        rate_mbps: Rate
        protocol: Literal["tcp", "udp"] = "tcp"
        reverse: bool = False
        """The server sends."""
        program: Annotated[str, Field(pattern=r"^[^\x00-\x1f]+$")] = "iperf3"
        connect_s: Annotated[float, Field(gt=0, le=600)] = 30.0
        """How long to keep trying: a client needs time to join after the device's CAC."""

    adjustable = True

    def __init__(self, settings: Settings, context: Context) -> None:
        super().__init__(settings, context, settings.program)
        self._settings = settings
        self._stalled_s = 0.0

    def check(self) -> None:
        self._has_moved(self._new_lines())
        self._await_data(self._clock.now() + _SILENCE_S)

    def _begin(self, load_percent: float) -> None:
        settings = self._settings
        arguments = [settings.program, "-c", settings.server, "-p", str(settings.port), "-t", "0"]
        arguments += ["-b", str(round(self._scaled_mbps(settings.rate_mbps, load_percent) * 1e6))]
        # Its usual blocks of 128 kB would leave gaps as long as the 100 ms in which load is measured.
        arguments += ["-l", "1400", "-i", str(_REPORT_S), "--forceflush"]
        arguments += ["-u"] * (settings.protocol == "udp") + ["-R"] * settings.reverse
        deadline = self._clock.now() + settings.connect_s
        while True:
            self._stalled_s = 0.0
            self._background.start(arguments)
            try:
                self._pause(_REPORT_S)
                return self._await_data(min(deadline, self._clock.now() + _SILENCE_S))
            except BenchFault as fault:
                self._pause(_SETTLE_S)
                if fault.part != "traffic" or self._clock.now() >= deadline:
                    raise

    def _await_data(self, deadline: float) -> None:
        """Wait for a report that is newer than this call, and shows data."""
        while True:
            self._pause(_POLL_S)
            if self._has_moved(self._new_lines()):
                return
            if self._clock.now() >= deadline:
                raise self._fault(f"reports no data to or from {self._settings.server}")

    def _has_moved(self, lines: list[str]) -> bool:
        """Whether the newest of these reports shows data. A stall among them is a fault, even one that is over."""
        moved = False
        for report in filter(None, map(_REPORT.search, lines)):
            start_s, end_s, amount = map(float, report.groups())
            moved = amount > 0
            self._stalled_s = 0.0 if moved else self._stalled_s + end_s - start_s
            if self._stalled_s >= _LONGEST_STALL_S:
                raise self._fault(f"moved no data for {self._stalled_s:.2g} s or more")
        return moved


def _as_arguments(command: Any) -> Any:
    if not isinstance(command, str):
        return command
    words = shlex.shlex(command, posix=True)
    words.whitespace_split, words.commenters, words.escape = True, "", ""  # a Windows path has backslashes
    return list(words)


class CommandTraffic(_Program):
    """Any program that loads the channel for as long as it runs."""

    class Settings(_ProgramSettings):
        command: Annotated[tuple[str, ...], BeforeValidator(_as_arguments), Field(min_length=1)]
        rate_mbps: Rate | None = None

        def uses(self, name: str) -> bool:
            return any(f"{{{name}}}" in argument for argument in self.command)

        @model_validator(mode="after")
        def _can_be_filled_in(self) -> Self:
            if not self.command[0] or any("\0" in argument for argument in self.command):
                raise ValueError("command should be a program and its arguments")
            if self.uses("rate_mbps") != (self.rate_mbps is not None):
                raise ValueError("rate_mbps and {rate_mbps} in the command go together")
            if self.load_percent is None and not self.uses("rate_mbps") and not self.uses("load_percent"):
                raise ValueError("needs load_percent, or else {rate_mbps} or {load_percent} in the command")
            return self

    def __init__(self, settings: Settings, context: Context) -> None:
        super().__init__(settings, context, settings.command[0])
        self._settings = settings
        self.adjustable = settings.uses("rate_mbps") or settings.uses("load_percent")

    def check(self) -> None:
        self._new_lines()

    def _begin(self, load_percent: float) -> None:
        rate = f"{self._scaled_mbps(self._settings.rate_mbps or 0, load_percent):.6g}"
        load = f"{min(load_percent, 100):.4g}"
        command = self._settings.command
        self._background.start([word.replace("{rate_mbps}", rate).replace("{load_percent}", load) for word in command])
        self._pause(_SETTLE_S)
        self.check()
