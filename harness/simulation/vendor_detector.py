"""A vendor's pattern detector, as a program that reads pulses and answers."""

import os
import queue
import shlex
import subprocess
import threading
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO

from harness.errors import BenchFault, InputError
from harness.simulation.receiver import HeardPulse

_LONGEST_LINE = 1000
_STDERR_LINES = 12


class VendorDetector:
    """It is started once. After a fault it stays failed: a fresh start would hide the crash."""

    def __init__(self, command: str, timeout_s: float) -> None:
        try:
            words = shlex.split(command, posix=os.name != "nt")
        except ValueError as error:
            raise InputError(f"--detector: {error}") from None
        if not words:
            raise InputError("--detector: the command is empty")
        self._words = [word.strip('"') for word in words] if os.name == "nt" else words
        self.name = Path(self._words[0]).name
        self._timeout_s = timeout_s
        self._process: subprocess.Popen[bytes] | None = None
        self._questions: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._answers: queue.Queue[bytes] = queue.Queue(maxsize=16)
        self._stderr: deque[bytes] = deque(maxlen=_STDERR_LINES)
        self._stderr_reader: threading.Thread | None = None
        self._fault: BenchFault | None = None

    def start(self) -> None:
        if self._fault:
            raise self._fault
        if self._process:
            return
        pipe = subprocess.PIPE
        try:
            process = self._process = subprocess.Popen(self._words, stdin=pipe, stdout=pipe, stderr=pipe)
        except OSError as error:
            raise BenchFault("detector", f"{self._words[0]} cannot be started: {error.strerror}") from None
        # Each pipe has a thread, so that a program which stops reading or floods us cannot block the run.
        _in_background(self._write, process.stdin)
        _in_background(_read_lines, process.stdout, self._answers.put)
        self._stderr_reader = _in_background(_read_lines, process.stderr, self._stderr.append)

    def stop(self) -> None:
        if self._process:
            self._questions.put(b"")
            try:
                self._process.wait(1)
            except subprocess.TimeoutExpired:
                self._process.kill()
                self._process.wait()

    def detection(self, pulses: Sequence[HeardPulse]) -> float | None:
        """The end of the last pulse, in µs, if the program says `detected`."""
        self.start()
        if not self._answers.empty():
            raise self._failed(self._answers.get(), "wrote {} without being asked")
        lines = "".join("pulse {:.3f} {:.3f} {:.3f} {:.2f} {:.3f}\n".format(*pulse) for pulse in pulses)
        self._questions.put(f"{lines}end\n".encode("ascii"))
        try:
            answer = self._answers.get(timeout=self._timeout_s)
        except queue.Empty:
            raise self._failed(None, f"gave no answer in {self._timeout_s:g} s; does it flush its output?") from None
        if answer.strip() == b"missed":
            return None
        if answer.strip() != b"detected":
            raise self._failed(answer, "answered {} in place of `detected` or `missed`")
        return pulses[-1].time_us + pulses[-1].width_us if pulses else 0.0

    def _failed(self, line: bytes | None, cause: str) -> BenchFault:
        assert self._process and self._stderr_reader
        self.stop()
        self._stderr_reader.join(1)
        if line == b"":
            cause = f"ended with status {self._process.returncode}"
        elif line:
            cause = cause.format(repr(line.decode("utf-8", "replace").strip()[:80]))
        if stderr := b"".join(self._stderr.copy()).decode("utf-8", "replace").rstrip():
            cause += f"\nThe end of its stderr:\n{stderr}"
        self._fault = BenchFault("detector", f"{self.name} {cause}")
        return self._fault

    def _write(self, stdin: IO[bytes]) -> None:
        with suppress(OSError), stdin:
            while question := self._questions.get():
                stdin.write(question)
                stdin.flush()


def _read_lines(pipe: IO[bytes], take: Callable[[bytes], None]) -> None:
    with pipe:
        while line := pipe.readline(_LONGEST_LINE):
            take(line)
    take(b"")


def _in_background(work: Callable[..., None], *arguments: object) -> threading.Thread:
    thread = threading.Thread(target=work, args=arguments, daemon=True)
    thread.start()
    return thread
