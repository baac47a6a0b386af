"""The real kernel and hostapd. Each test waits out real checks of 62 s, so they run side by side."""

import shlex
import subprocess
import time

import pytest

from harness.errors import BenchFault
from harness.simulation.virtual_ap.image import cached_image
from tests import needs
from tests.running import Ran, invoke, start

MAIN_JOB = "--channel 52 --case cac-start --case in-service --signal 13p"


@pytest.fixture
def begin(tmp_path):
    try:
        cached_image()
    except BenchFault as fault:
        needs.missing(str(fault))
    processes = []

    def begun(options, transport="ssh"):
        bench = f'format = 1\nextends = "virtual-ap"\n[device]\ntransport = "{transport}"\n'
        (tmp_path / "bench.toml").write_text(bench, encoding="utf-8")
        named = "virtual-ap" if transport == "ssh" else tmp_path / "bench.toml"
        processes.append(start("run", "--bench", named, "--out", tmp_path / "run", *options.split()))
        return processes[-1]

    yield begun
    for process in processes:
        process.kill()
        process.wait()


def finished(process, tmp_path):
    output, _ = process.communicate(timeout=600)
    return Ran(tmp_path / "run", process.returncode, output)


@pytest.mark.parametrize("transport", ["ssh", "serial"])
@pytest.mark.slow
def test_the_main_job_passes(begin, tmp_path, transport):
    ran = finished(begin(MAIN_JOB, transport), tmp_path)

    assert (ran.exit_code, ran.having("pass")) == (0, {"cac-start", "in-service"}), ran.output
    assert ran.case("in-service")["trials"] == 20
    assert any("DFS-RADAR-DETECTED" in line for trial in ran.entries("trial") for line in trial["lines"])
    assert "BB:ARB:TRIG:EXEC" in (ran.folder / "evidence" / "generator.scpi").read_text("utf-8")


@pytest.mark.slow
def test_cac_time_shutdown_and_cac_end(begin, tmp_path):
    ran = finished(begin("--channel 52 --case cac-time --case shutdown --case cac-end"), tmp_path)

    shutdown = ran.case("shutdown")
    assert (ran.exit_code, ran.having("pass")) == (3, {"cac-time", "cac-end"}), ran.output
    assert 60 <= ran.case("cac-time")["measured"]["cac_s"] < 70
    assert (shutdown["verdict"], "closing_s" in shutdown["measured"]) == ("not-measured", False)
    assert [check["source"] for check in shutdown["checks"] if check["verdict"] == "pass"] == ["device"]


@pytest.mark.slow
def test_its_check_in_the_weather_band_is_too_short_for_etsi(begin, tmp_path):
    ran = finished(begin("--rules etsi-301893 --channel 120 --case cac-time"), tmp_path)

    assert (ran.exit_code, 60 <= ran.case("cac-time")["measured"]["cac_s"] < 70) == (1, True), ran.output


@pytest.mark.parametrize("mishap", ["reboot -f", "killall -9 dropbear"])
@pytest.mark.slow
def test_a_mishap_gives_void_trials_and_no_miss(begin, tmp_path, mishap):
    ssh, process = needs.program("ssh"), begin("--channel 52 --case in-service --signal 13p --trials 8")
    journal, deadline = tmp_path / "run" / "journal.jsonl", time.monotonic() + 400
    while not (journal.exists() and b'"detected"' in journal.read_bytes()):
        assert process.poll() is None and time.monotonic() < deadline
        time.sleep(0.1)
    login = (tmp_path / "run" / "evidence" / "virtual-ap.txt").read_text("utf-8").partition(": ")[2]
    with subprocess.Popen([ssh, *shlex.split(login)[1:], mishap], stdin=subprocess.DEVNULL) as meddler:
        ran = finished(process, tmp_path)
        meddler.kill()

    case = ran.case("in-service")
    assert (ran.exit_code, case["detections"], case["void"] > 0) == (0, 8, True), ran.output


def test_it_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr("shutil.which", lambda name, **more: None if "qemu" in name else f"/usr/bin/{name}")

    done = invoke("check", "--bench", "virtual-ap")

    assert (done.exit_code, "qemu-system-x86" in done.output) == (3, True)
