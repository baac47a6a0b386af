import csv
import shlex
import subprocess
import sys

import pytest
from click.testing import CliRunner

from harness.cli import waveform as cli
from harness.cli.main import main
from harness.rules.burst import COLUMNS
from harness.waveform.wv import read_wv
from tests.waveform.arrays import filled, half_power_runs

JMA = "--rules jma-2018-provisional"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "波形 files"


def waveform(out, options):
    return CliRunner().invoke(main, ["waveform", *shlex.split(options), "--out", str(out)])


def rows(path):
    return list(csv.DictReader(path.read_text("utf-8").splitlines()))


def listed(out, options):
    result = waveform(out, options)
    assert result.exit_code == 0, result.output
    return rows(out / "waveforms.csv")


def test_the_files_are_the_trials_in_name_order(out):
    table = listed(out, f"{JMA} --signal 1″ --seed 7 --count 12 --format pulses")

    assert [row["file"] for row in table] == sorted(path.name for path in out.glob("1pp*"))
    assert len(table) == 12
    for trial, row in enumerate(table, start=1):
        assert (row["trial"], row["channel"], row["signal"]) == (str(trial), "52", "1pp")
        assert len(rows(out / row["file"])) == 2 * int(row["pulses"])


@pytest.mark.parametrize(
    "options",
    [
        f"{JMA} --signal 14pp --case in-service --channel 52",
        "--rules etsi-301893 --signal 1 --case cac-detection --channel 124 --width 40 --seed 7",
        "--rules fcc-905462 --signal 5 --case in-service --channel 100 --seed 3",
    ],
)
def test_the_bursts_are_those_that_a_run_fires(out, tmp_path, options):
    run = [sys.executable, "-m", "harness", "run", *shlex.split(options), "--trials", "3", "--out", tmp_path / "run"]
    done = subprocess.run(run, capture_output=True, encoding="utf-8", errors="replace")
    assert done.returncode in (0, 1), done.stdout + done.stderr
    fired = rows(tmp_path / "run" / "trials.csv")
    written = {row["trial"]: row for row in listed(out, f"{options} --count 30 --format pulses")}

    assert len(fired) >= 3
    for row in fired:
        assert [written[row["trial"]][name] for name in COLUMNS] == [row[name] for name in COLUMNS]


def test_a_file_holds_what_its_row_says(out):
    (row,) = listed(out, f"{JMA} --signal 13p --rate 25M --format WV")
    samples = filled(read_wv((out / row["file"]).read_bytes()).waveform)
    widths_us = [count / 25 for _, count in half_power_runs(samples)]

    assert row["rate_hz"] == "25000000"
    assert widths_us == pytest.approx([float(row["w1_us"]), float(row["w2_us"])] * 30, abs=0.021)


@pytest.mark.parametrize("format", ["sigmf", "wv", "keysight", "hackrf", "pulses"])
def test_the_same_options_give_the_same_bytes(tmp_path, format):
    for name in "ab":
        listed(tmp_path / name, f"--rules etsi-301893 --signal 4 --count 2 --format {format}")
    first, second = ({path.name: path.read_bytes() for path in (tmp_path / name).iterdir()} for name in "ab")
    assert first == second and len(first) == (5 if format == "sigmf" else 3)


@pytest.mark.parametrize(
    ("options", "pulses"),
    [
        ("--case cac-detection --channel 124", 18),
        ("--case off-channel-cac --channel 120", 18),
        ("--case cac-start --channel 116 --width 40", 18),
        ("--case cac-detection --channel 100 --width 160", 18),
        ("--case cac-detection --channel 116", 10),
        ("--case cac-detection --channel 132", 10),
        ("--case in-service --channel 124", 10),
        ("--channel 124", 10),
    ],
)
@pytest.mark.parametrize("signal", [f"{JMA} --signal 1p", "--rules etsi-301893 --signal 1"])
def test_the_18_pulse_note(out, signal, options, pulses):
    (row,) = listed(out, f"{signal} --format pulses {options}")
    assert int(row["pulses"]) == len(rows(out / row["file"])) == pulses


@pytest.mark.parametrize(("signal", "channel"), [("w53-1", "52"), ("w56-chirp", "100"), ("w56-hop", "100")])
def test_the_default_channel_is_in_the_signals_band(out, signal, channel):
    assert listed(out, f"--rules jp-2019 --signal {signal} --format pulses")[0]["channel"] == channel


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--rules jma-2018-patterns --signal 15 --rate 19.9e6", "the least that can is 20 MS/s"),
        (f"{JMA} --signal 1p --rate 0", "the least that can"),
        (f"{JMA} --signal 1p --rate nan", "not a sample rate"),
        (f"{JMA} --signal 1p --rate 1e999", "not a sample rate"),
        (f"{JMA} --signal 1p --rate 1e15", "above the 2400 MS/s"),
        (f"{JMA} --signal 1p --rate 40e6 --format hackrf", "above the 20 MS/s"),
        ("--rules fcc-905462 --signal 5 --count 30 --format hackrf", "hackrf goes no higher"),
        ("--rules fcc-905462 --signal 5 --count 300 --rate 2.4G", "GB is free"),
        (f"{JMA} --signal 1p --count 0", "--count"),
        (f"{JMA} --signal 1p --count 1000000000", "--count"),
        (f"{JMA} --signal 15pp", "unknown jma-2018-provisional signal"),
        (f"{JMA} --signal 1p --case in-servise", "did you mean 'in-service'"),
        (f"{JMA} --signal 1p --case cac-time", "plays no radar"),
        (f"{JMA} --signal 1p --channel 36", "needs no DFS"),
        (f"{JMA} --signal 1p --width 30", "width 30"),
        ("--rules jp-2019 --signal w56-1 --channel 52", "not for channel 52"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(out, options, cause):
    result = waveform(out, f"--format wv {options}")
    assert (result.exit_code, out.exists()) == (2, False)
    assert cause in result.output


def test_a_waveform_that_does_not_conform_is_not_written(out, monkeypatch):
    synthesize = cli.synthesize
    monkeypatch.setattr(cli, "synthesize", lambda burst, rate_hz: synthesize(burst, rate_hz, burst.freq_mhz + 1))
    result = waveform(out, f"{JMA} --signal 1p --format wv")
    assert (result.exit_code, out.exists()) == (3, False)
    assert "offset from the carrier" in result.output


@pytest.mark.parametrize("older", ["waveforms.csv", "2p_001.wv", "1p_002.csv"])
def test_an_older_set_is_left_alone(out, older):
    out.mkdir()
    (out / older).write_bytes(b"older")
    result = waveform(out, f"{JMA} --signal 1p --count 3 --format pulses")

    assert result.exit_code == 2 and older in result.output
    assert {path.name: path.read_bytes() for path in out.iterdir()} == {older: b"older"}


@pytest.mark.parametrize("below", ["", "sub"])
def test_a_file_is_no_folder(out, below):
    out.write_bytes(b"")
    result = waveform(out / below, f"{JMA} --signal 1p --format pulses")
    assert result.exit_code == 2 and "not a folder" in result.output
