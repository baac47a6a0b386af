"""Run as a script: runs a program, and ends it when the harness is gone, even if the harness was killed.

The harness holds the other end of standard input, and starts this as the leader of a process group.
"""

import os
import signal
import subprocess
import sys
import threading


def _end_all_with_the_harness() -> None:
    os.read(0, 1)
    if sys.platform == "win32":
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(os.getpid())], capture_output=True)
    else:
        os.killpg(os.getpid(), signal.SIGKILL)


def _keep(arguments: list[str]) -> str | None:
    """Returns when the program has ended or is frozen, with the cause if the program cannot give it."""
    signal.signal(signal.SIGTERM, lambda number, frame: None)  # the program gets it too, and may take its time
    try:
        program = subprocess.Popen(arguments, stdin=subprocess.DEVNULL)
    except OSError as error:
        return f"it cannot be started: {error.strerror}"
    threading.Thread(target=_end_all_with_the_harness, daemon=True).start()
    if sys.platform == "win32":
        program.wait()
    elif os.WIFSTOPPED(os.waitpid(program.pid, os.WUNTRACED)[1]):
        program.kill()
        return "it was suspended"
    return None


if __name__ == "__main__":
    sys.exit(_keep(sys.argv[1:]))
