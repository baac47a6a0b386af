"""A vendor's pattern detector, as a program that reads pulses and answers."""

import io
import queue
import subprocess
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import IO, TextIO

from harness.errors import BenchFault
from harness.simulation import detector_process
from harness.simulation.receiver import HeardPulse

MISSED_FILE = "detector-missed.txt"
_LONGEST_ANSWER = 1000
_MOST_UNREAD = 16
_STDERR_BYTES, _STDERR_LINES = 2000, 12
_GRACE_S = 2.0
_PULSE = "pulse %.3f %.3f %.3f %.2f %.3f\n"


class VendorDetector:
    """It is started once. After a fault it stays failed: a fresh start would hide the crash."""

    def __init__(self, command: str, timeout_s: float) -> None:
        self._words, self.name = detector_process.arguments(command), detector_process.program_name(command)
        self._timeout_s = timeout_s
        self._process: subprocess.Popen[bytes] | None = None
        self._questions: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._answers: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._stderr = b""
        self._stderr_reader: threading.Thread | None = None
        self._missed: TextIO | None = None
        self._fault: BenchFault | None = None
        self._stopped = False

    def start(self, evidence_file: Callable[[str], TextIO | None] = lambda name: None) -> None:
        self._missed = self._missed or evidence_file(MISSED_FILE)
        if self._process or self._fault:
            return
        try:
            process = self._process = detector_process.start(self._words)
        except OSError as error:
            self._fault = BenchFault("detector", f"{self.name} cannot be started: {error.strerror}")
            raise self._fault from None
        # Each pipe has a thread, so that a program which stops reading or floods us cannot block the run.
        _in_background(self._write, process.stdin)
        _in_background(self._read_answers, process.stdout)
        self._stderr_reader = _in_background(self._read_stderr, process.stderr)

    def detection(self, pulses: Sequence[HeardPulse]) -> float | None:
        """The end of the last pulse, in µs, if the program says `detected`. None is a miss only once `prove_alive`
        has returned: a fault waits for it, since we may be called from an emulated generator's thread."""
        self._refuse_unasked()
        if self._fault:
            return None
        question = "".join([_PULSE % pulse for pulse in pulses]) + "end\n"
        self._questions.put(question.encode("ascii"))
        try:
            answer = self._answers.get(timeout=self._timeout_s)
        except queue.Empty:
            self._fail(None, f"gave no answer in {self._timeout_s:g} s; does it flush its output?")
        else:
            if answer.strip() == b"detected":
                return pulses[-1].time_us + pulses[-1].width_us if pulses else 0.0
            if answer.strip() != b"missed":
                self._fail(answer, "answered {} in place of one line, `detected` or `missed`")
        if self._missed and pulses:
            self._missed.write(question)
        return None

    def prove_alive(self) -> None:
        self._refuse_unasked()
        if self._fault:
            raise self._fault

    def stop(self) -> int | None:
        """Close its input, and soon after end whatever is left. Returns its status if it ended by itself."""
        if self._process is None or self._stopped:
            return None
        self._stopped = True
        self._questions.put(b"")
        try:
            with suppress(subprocess.TimeoutExpired):
                return self._process.wait(_GRACE_S)
            return None
        finally:
            detector_process.kill_tree(self._process)

    def close(self) -> None:
        self.stop()
        if self._missed:
            self._missed.close()

    def _refuse_unasked(self) -> None:
        if not self._fault and not self._answers.empty():
            self._fail(self._answers.get(), "wrote {} without being asked")

    def _fail(self, output: bytes | None, cause: str) -> None:
        assert self._stderr_reader
        status = self.stop()
        self._stderr_reader.join(_GRACE_S)
        if output == b"":
            cause = "closed its output" if status is None else detector_process.ending(status)
        elif output:
            cause = cause.format(repr(output.decode("utf-8", "replace").strip()[:80]))
        elif status:  # a child of its own kept the pipe open
            cause = detector_process.ending(status)
        if lines := self._stderr.decode("utf-8", "replace").strip().splitlines()[-_STDERR_LINES:]:
            cause += "\nThe end of its stderr:\n" + "\n".join(lines)
        self._fault = BenchFault("detector", f"{self.name} {cause}")

    def _write(self, stdin: IO[bytes]) -> None:
        with suppress(OSError), stdin:
            while question := self._questions.get():
                stdin.write(question)
                stdin.flush()

    def _read_answers(self, stdout: io.BufferedReader) -> None:
        """Lines that come together are one answer, so that a second line is never taken for the next trial's."""
        pending = b""
        with stdout:
            while self._answers.qsize() < _MOST_UNREAD and (more := stdout.read1(_LONGEST_ANSWER)):
                pending += more
                if b"\n" in pending or len(pending) > _LONGEST_ANSWER:
                    self._answers.put(pending)
                    pending = b""
        self._answers.put(b"")

    def _read_stderr(self, stderr: io.BufferedReader) -> None:
        with stderr:
            while more := stderr.read1(1 << 16):
                self._stderr = (self._stderr + more)[-_STDERR_BYTES:]


def _in_background(work: Callable[..., None], *arguments: object) -> threading.Thread:
    thread = threading.Thread(target=work, args=arguments, daemon=True)
    thread.start()
    return thread
