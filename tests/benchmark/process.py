"""The command as a process of its own, with its time and its peak memory. Needs Linux."""

import subprocess
import sys
import time
from typing import NamedTuple

# The kernel's figure for the process itself: getrusage would count its parent's memory too.
_WITH_PEAK = """
import atexit, sys
atexit.register(lambda: print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0], file=sys.stderr))
from harness.cli.main import main
main()
"""


class Timed(NamedTuple):
    seconds: float
    peak_mb: float
    output: bytes


def timed(*arguments, exit_code=0):
    start = time.perf_counter()
    done = subprocess.run([sys.executable, "-c", _WITH_PEAK, *map(str, arguments)], capture_output=True)
    seconds = time.perf_counter() - start
    assert done.returncode == exit_code, done.stderr
    return Timed(seconds, int(done.stderr.split()[-1]) * 1024 / 1e6, done.stdout)
