"""Bench files that change the simulated bench, and the command as a user runs it."""

import csv
import json
import subprocess
import sys


def write_bench(folder, **tables):
    lines = ["format = 1", 'extends = "simulated"']
    for name, table in tables.items():
        lines += [f"[{name}]", *(f"{key} = {json.dumps(value)}" for key, value in table.items())]
    (folder / "bench.toml").write_text("\n".join(lines), encoding="utf-8")
    return folder / "bench.toml"


def emulated(driver, **keys):
    return {"driver": driver, "emulated": True} | keys


def analyzer(driver, **keys):
    return emulated(driver, threshold_dbm=-45, **keys)


def command(*arguments):
    line = [sys.executable, "-m", "harness", *map(str, arguments)]
    return subprocess.run(line, capture_output=True, encoding="utf-8", timeout=300)


def rows_of(run):
    with (run / "trials.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))
