"""`run --detector` with a detector that answers at once: the whole trial, with its check and the journal's flush."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

SIGNALS, FEW, MANY = 8, 160, 4000
ANSWERS_AT_ONCE = "import sys\nfor line in sys.stdin:\n    if line == 'end\\n':\n        print({!r}, flush=True)\n"


def measure() -> dict[str, str]:
    with tempfile.TemporaryDirectory() as folder:
        short_s, long_s = (_seconds("detected", trials, Path(folder)) for trials in (FEW, MANY))
        missed_s = _seconds("missed", MANY, Path(folder))
        flush_ms = _flush_ms(Path(folder) / "flushed")
    return {
        f"`run --detector`, {MANY} trials, whole process (target: 200 a second)": f"{MANY / long_s:.0f} a second",
        "The same with a detector that misses every burst": f"{MANY / missed_s:.0f} a second",
        "Each further trial": f"{(long_s - short_s) / (MANY - FEW) * 1e3:.2f} ms",
        "One flush to this disk, of which a trial has one": f"{flush_ms:.2f} ms",
    }


def _seconds(answer: str, trials: int, folder: Path) -> float:
    (script := folder / f"{answer}.py").write_text(ANSWERS_AT_ONCE.format(answer), encoding="utf-8")
    out = folder / f"{answer}-{trials}"
    options = ["--case", "in-service", "--trials", str(trials // SIGNALS), "--out", str(out)]
    command = [sys.executable, "-m", "harness", "run", "--detector", f'"{sys.executable}" "{script}"', *options]
    start = time.perf_counter()
    subprocess.run(command, capture_output=True, check=False)
    seconds = time.perf_counter() - start
    assert (out / "trials.csv").read_text(encoding="utf-8").count(f",{answer},") == trials
    return seconds


def _flush_ms(path: Path, rounds: int = 200) -> float:
    with path.open("wb", buffering=0) as file:
        start = time.perf_counter()
        for _ in range(rounds):
            file.write(bytes(500))
            os.fsync(file.fileno())
        return (time.perf_counter() - start) / rounds * 1e3
