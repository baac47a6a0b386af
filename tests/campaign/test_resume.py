"""Nothing is lost to Ctrl-C, a kill, a torn line or a full disk."""

import errno
import os
import random
import signal
import time

import pytest

from harness.simulation.device import SimulatedDevice
from tests.running import Ran, invoke, run, start

SMALL = "--signal 1p --signal 13p --trials 6"
LONG = ("--case", "in-service", "--trials", "2000")
posix = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")


def verdicts(ran):
    return [(case["case"], case["signal"], case["verdict"], case["trials"], case["detections"]) for case in ran.cases()]


def await_growth(process, journal, size):
    deadline = time.monotonic() + 120
    while process.poll() is None and not (journal.exists() and journal.stat().st_size >= size):
        assert time.monotonic() < deadline
        time.sleep(0.002)


def cut(whole, folder, size):
    folder.mkdir()
    (folder / "journal.jsonl").write_bytes((whole.folder / "journal.jsonl").read_bytes()[:size])
    return folder


def test_a_run_killed_twenty_times_ends_with_the_trials_of_an_unbroken_one(tmp_path):
    options = "--seed 5 --signal 1p --signal 13p --trials 60"
    unbroken, out = run(tmp_path, options), tmp_path / "killed"
    journal, kills = out / "journal.jsonl", 0
    sizes = random.Random(1).sample(range((unbroken.folder / "journal.jsonl").stat().st_size * 9 // 10), 20)

    for size in sorted(sizes):
        with start("run", *options.split(), "--out", out, "--resume") as process:
            await_growth(process, journal, size)
            kills += process.poll() is None
            process.kill()
    resumed = run(tmp_path, "--resume", out=out)

    assert (kills, resumed.exit_code) == (20, 0), resumed.output
    assert resumed.rows == unbroken.rows
    assert verdicts(resumed) == verdicts(unbroken)
    assert resumed.result["complete"] == unbroken.result["complete"]


@pytest.mark.parametrize(
    ("options", "bench"),
    [
        (SMALL, None),
        ("--channel 52 --signal 13p --trials 3 --fault no-pairs --fault chatty --fault deaf-cac-end", None),
        ("--rules etsi-301893 --channel 100 --width 80 --signal 1 --trials 2", "[device]\ndetect_only = false"),
    ],
)
def test_a_journal_cut_in_any_case_goes_on_to_the_same_end(tmp_path, options, bench):
    whole = run(tmp_path, options, bench)
    lines = (whole.folder / "journal.jsonl").read_bytes().splitlines(keepends=True)
    # Just before each case's end, when its bursts are on record and its verdict is not; and with a torn line.
    ends = [index for index, line in enumerate(lines) if b'"kind":"case-end"' in line]

    for index in ends[:: 1 if bench else 2]:
        folder = cut(whole, tmp_path / f"cut{index}", sum(map(len, lines[:index])) + 30)
        resumed = run(tmp_path, "--resume", out=folder)

        assert (resumed.exit_code, resumed.rows) == (whole.exit_code, whole.rows), lines[index]
        assert verdicts(resumed) == verdicts(whole)
        assert len(resumed.entries("resumed")) == 1


@posix
@pytest.mark.parametrize("sent", ["SIGINT", "SIGTERM"])
def test_an_interrupted_run_gets_a_report_marked_incomplete(tmp_path, sent):
    out = tmp_path / "run"
    with start("run", *LONG, "--out", out) as process:
        await_growth(process, out / "journal.jsonl", 60_000)
        process.send_signal(getattr(signal, sent))
        output = process.communicate(timeout=120)[0]

    result = Ran(out).result
    assert (process.returncode, result["verdict"], result["complete"]) == (3, "error", False)
    assert "interrupted" in output
    assert "Traceback" not in output
    assert (out / "report.html").is_file()
    assert Ran(out).entries("end")


def test_two_runs_cannot_hold_one_folder_and_a_dead_runs_lock_frees_itself(tmp_path):
    out = tmp_path / "run"
    with start("run", *LONG, "--out", out) as process:
        await_growth(process, out / "journal.jsonl", 1)
        refused = run(tmp_path, "--resume", out=out)
        process.kill()

    assert (refused.exit_code, "another run is using" in refused.output) == (2, True)
    assert "the seed was 0 and is 1" in run(tmp_path, "--resume --seed 1", out=out).output


def test_a_killed_runs_report_has_no_verdict(tmp_path):
    whole = run(tmp_path, SMALL)
    folder = cut(whole, tmp_path / "cut", (whole.folder / "journal.jsonl").stat().st_size - 10)

    invoke("report", folder)

    assert (Ran(folder).result["verdict"], Ran(folder).result["complete"]) == ("error", False)


def test_a_full_disk_stops_the_run_and_loses_nothing(tmp_path, monkeypatch):
    unbroken, writes = run(tmp_path, SMALL), []

    def fill_up(descriptor):
        writes.append(descriptor)
        if len(writes) > 40:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fill_up)
        full = run(tmp_path, SMALL)

    assert (full.exit_code, "No space left" in full.output, "--resume" in full.output) == (3, True, True)
    assert run(tmp_path, "--resume", out=full.folder).rows == unbroken.rows


@pytest.mark.parametrize(
    ("options", "bench", "difference"),
    [
        ("--seed 1", "", "the seed was 0 and is 1"),
        ("--rules jma-2018-future --signal 1p", "", "rule set"),
        ("--trials 7", "", "--trials was 6 and is 7"),
        ("--case shutdown", "", "cases"),
        ("--fault chatty", "", "--fault"),
        ("", "[path]\nloss_db = 31", "path.loss_db"),
        ("", "[device]\nmove_s = 1", "device.move_s"),
    ],
)
def test_resume_refuses_another_run_and_names_the_difference(tmp_path, options, bench, difference):
    folder = cut(run(tmp_path, "--signal 1p --trials 6", "[path]"), tmp_path / "cut", 40_000)
    before = (folder / "journal.jsonl").read_bytes()

    refused = run(tmp_path, f"--resume {options}", bench or "[path]", out=folder)

    assert refused.exit_code == 2
    assert difference in refused.output
    assert (folder / "journal.jsonl").read_bytes() == before


def test_resume_refuses_other_firmware(tmp_path, monkeypatch):
    folder, real = cut(run(tmp_path, SMALL), tmp_path / "cut", 40_000), SimulatedDevice.open
    monkeypatch.setattr(SimulatedDevice, "open", lambda self: real(self) | {"firmware": "nightly"})

    refused = run(tmp_path, "--resume", out=folder)

    assert (refused.exit_code, "firmware" in refused.output, "nightly" in refused.output) == (2, True, True)


def test_resuming_a_finished_run_fires_nothing(tmp_path):
    whole = run(tmp_path, "--case shutdown --fault slow-move")
    before = (whole.folder / "journal.jsonl").read_bytes()

    assert run(tmp_path, "--resume", out=whole.folder).exit_code == 1
    assert (whole.folder / "journal.jsonl").read_bytes() == before
