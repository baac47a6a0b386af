"""Vendors' detectors, each with a planted flaw. They see only what the protocol gives them."""

import shlex
import sys

_PROGRAM = """
import os, sys, time
pulses, asked = [], 0
for line in sys.stdin:
    if line.startswith("pulse"):
        pulses.append([float(word) for word in line.split()[1:]])
        continue
    asked += 1
    longest = max((pulse[1] for pulse in pulses), default=0)
    starts = [pulse[0] for pulse in pulses if pulse[1] > 0.8 * longest]
    prf = 1e6 / min((b - a for a, b in zip(starts, starts[1:])), default=1e9)
    level = sum(pulse[3] for pulse in pulses) / max(len(pulses), 1)
    {before}
    print("detected" if pulses and ({condition}) else "missed", flush=True)
    pulses = []
"""
NO_LOSSES = "[device.receiver]\ndeaf_while_sending = false\nthreshold_dbm = -110"


def detector(folder, condition="True", before="pass"):
    """The command. `condition` and `before` may use prf, longest, level and asked."""
    (path := folder / "my detector.py").write_text(_PROGRAM.format(condition=condition, before=before), "utf-8")
    return shlex.join([sys.executable, "-I", str(path)])
