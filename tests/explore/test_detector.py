"""`run --detector`."""

import shlex

import pytest

from tests.explore.detectors import NO_LOSSES, detector
from tests.running import run

IN_SERVICE = "--case in-service --signal 1p --trials 5"


def with_detector(tmp_path, options, bench=None, **flaw):
    return run(tmp_path, f"{options} --detector {shlex.quote(detector(tmp_path, **flaw))}", bench)


def test_the_example_passes_and_our_own_state_machine_is_not_judged(tmp_path):
    ran = run(tmp_path, "--detector example --signal 1p --signal 13p")

    assert (ran.exit_code, ran.having("pass") >= {"in-service", "cac-detection", "false-alarms"}) == (0, True)
    assert ran.having("not-applicable") == {"cac-time", "cac-start", "cac-end", "shutdown", "non-occupancy"}


def test_the_detector_is_sent_the_bursts_own_pulses(tmp_path):
    ran = with_detector(tmp_path, "--case in-service --signal 2p", NO_LOSSES, condition="prf > 900.5")

    assert {row["outcome"] for row in ran.rows} == {"detected", "missed"}
    assert all((row["outcome"] == "detected") == (float(row["prf_hz"]) > 900.5) for row in ran.rows)


def test_load_hides_some_pulses(tmp_path):
    ran = with_detector(tmp_path, "--case in-service --signal 13p", condition="30 < len(pulses) < 55")

    assert ran.case("in-service")["detections"] >= 18  # of 60 pulses, about a third fall into frames


def test_one_that_always_says_detected_is_stopped_by_the_control(tmp_path):
    ran = with_detector(tmp_path, "--signal 1p", before="print('detected', flush=True); continue")

    assert (ran.exit_code, ran.rows, "cannot be told from noise" in ran.output) == (3, [], True)


@pytest.mark.parametrize(
    ("before", "words"),
    [
        ("if asked == 3: sys.exit('table overflow')", ["status 1", "table overflow"]),
        ("if asked == 3: os.abort()", ["SIGABRT"]),
        ("if asked == 3: print('stuck', file=sys.stderr, flush=True); time.sleep(600)", ["no answer in 2 s", "stuck"]),
        ("if asked == 3: print('perhaps', flush=True); continue", ["'perhaps'"]),
        ("if asked == 3: print('missed\\nmissed', flush=True); continue", ["in place of one line"]),
    ],
)
def test_a_crash_a_hang_or_nonsense_is_a_bench_fault_and_no_miss(tmp_path, before, words):
    ran = with_detector(tmp_path, IN_SERVICE, "[device]\ndetector_timeout_s = 2", before=before)

    assert (ran.exit_code, [row["outcome"] for row in ran.rows]) == (3, ["detected"] * 2 + ["void"] * 3)
    assert all(word in ran.output for word in words), ran.output


@pytest.mark.parametrize(("command", "code"), [("no-such-program --token=hunter2", 3), ("'unclosed hunter2", 2)])
def test_a_command_that_cannot_start_and_its_arguments_stay_out_of_the_record(tmp_path, command, code):
    ran = run(tmp_path, f"{IN_SERVICE} --detector {shlex.quote(command)}")

    written = b"".join(path.read_bytes() for path in ran.folder.rglob("*") if path.is_file())
    assert (ran.exit_code, b"hunter2" in written, "hunter2" in ran.output) == (code, False, False)
