"""Running the command, in this process or in its own, and reading what it leaves as a user's script would."""

import csv
import json
import shlex
import subprocess
import sys
from itertools import count
from pathlib import Path
from unittest import mock

from click.testing import CliRunner

from harness.cli.main import main
from harness.record.tables import result_json, trials_csv

COMMAND = (sys.executable, "-m", "harness")
NO_MONITOR = '[monitor]\ndriver = "none"'


class Ran:
    def __init__(self, folder, exit_code=None, output=""):
        self.folder, self.exit_code, self.output = Path(folder), exit_code, output

    @property
    def result(self):
        return json.loads((self.folder / "result.json").read_text(encoding="utf-8"))

    @property
    def rows(self):
        with (self.folder / "trials.csv").open(encoding="utf-8-sig", newline="") as file:
            return list(csv.DictReader(file))

    def entries(self, kind):
        lines = (self.folder / "journal.jsonl").read_text(encoding="utf-8").splitlines()
        return [entry for entry in map(json.loads, lines) if entry["kind"] == kind]

    def cases(self, name=None, **fields):
        wanted = fields | ({"case": name} if name else {})
        return [case for case in self.result["cases"] if wanted.items() <= case.items()]

    def case(self, name, **fields):
        [case] = self.cases(name, **fields)
        return case

    def having(self, verdict):
        """The names of the cases with this verdict."""
        return {case["case"] for case in self.cases(verdict=verdict)}


def invoke(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def _tables_only(run):
    (run.folder / "result.json").write_text(result_json(run), encoding="utf-8")
    (run.folder / "trials.csv").write_text(trials_csv(run), encoding="utf-8")


def run(tmp_path, options="", bench=None, out=None):
    """`bench` is TOML to lay over the simulated bench. The report's pictures take most of a run, and are left out."""
    out = out or next(path for number in count(1) if not (path := tmp_path / f"run{number}").exists())
    arguments = ["run", "--out", out, *(["--bench", bench_file(tmp_path, bench)] if bench else [])]
    with mock.patch("harness.campaign.hooks.write_outputs", _tables_only):
        done = invoke(*arguments, *shlex.split(options))
    return Ran(out, done.exit_code, done.output)


def bench_file(tmp_path, tables):
    path = tmp_path / "bench.toml"
    path.write_text(f'format = 1\nextends = "simulated"\n{tables}\n', encoding="utf-8")
    return path


def start(*arguments, **more):
    """As a process of its own, for signals and kills."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "encoding": "utf-8", "errors": "replace"}
    return subprocess.Popen([*COMMAND, *map(str, arguments)], **pipes, **more)
