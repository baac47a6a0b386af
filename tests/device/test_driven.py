"""The Device role, over OpenSSH and over a pty alike."""

import os
import signal
import sys
import time

import pytest

from harness.device import connection, inbox
from harness.errors import BenchFault, InputError
from harness.rules.channels import Channel
from tests.device.stand_in import RADAR, events_so_far, hurry, is_running, tcp_relay, until

COUNTER = """
[counters.chip]
command = 'cat "$home/stats"'
count = 'Radars detected *: *(\\d+)'
"""
NO_LOG = "[streams]\nhostapd = false\n"


def kinds(events):
    return [event.kind for event in events]


def test_a_whole_session(ap, address):
    ap.write("detect-only", "1")
    ap.log(RADAR)
    device = ap.device(address)
    assert device.open()["model"] == "Stand-in"
    assert ap.read("detect-only") == "0"
    assert events_so_far(device) == []

    device.start(Channel(52, 80), "JP")
    assert ap.read("done").split("\n") == ["stop", "reset", "start JP 52/80"]
    assert (device.status().state, device.status().channel, device.status().region) == ("cac", 52, "JP")
    assert events_so_far(device) == []

    device.set_detect_only(True)
    assert ap.read("detect-only") == "1"
    before = time.monotonic()
    ap.log(RADAR)
    event = device.next_event(before + 20)
    assert (event.kind, event.freq_mhz, event.line) == ("radar", 5260, RADAR)
    assert before <= event.time <= time.monotonic()

    follower = int(ap.read("follower"))
    device.close()
    assert ap.read("detect-only") == "0"
    until(lambda: not is_running(follower))
    assert RADAR in ap.read("evidence/device.log")


def test_commands_give_status_and_output_and_never_events(ap, address):
    device = ap.opened(address)
    assert device.run("echo 'é  \\ ! $x'; printf end >&2; exit 3", 20) == (3, "é  \\ ! $x\nend")
    assert device.run(f"echo '{RADAR}'", 20) == (0, RADAR + "\n")
    assert device.run(f"echo {'x' * 5000} | wc -c", 20).output.strip() == "5001"
    assert events_so_far(device) == []


def test_a_command_that_overruns_is_ended(ap, address):
    device = ap.opened(address)
    with pytest.raises(BenchFault, match="no answer"):
        device.run(f"echo $$ >{ap.home}/pid; exec sleep 100", 2)
    until(lambda: not is_running(int(ap.read("pid"))))
    assert device.run("echo on", 20) == (0, "on\n")


def test_a_daemon_does_not_hold_up_its_command(ap, address):
    pid = int(ap.opened(address).run("sleep 100 & echo $!", 20).output)
    assert is_running(pid)
    os.kill(pid, signal.SIGTERM)


def test_endless_output_is_refused(ap, ssh):
    with pytest.raises(BenchFault, match="more than the limit"):
        ap.opened(ssh).run("yes", 20)


def test_a_value_stays_text(ap, address):
    name = f"""a'b" $(touch {ap.home}/run) `touch {ap.home}/run`; *"""
    device = ap.device(address, """[commands]\nmodel = 'printf %s "$interface"'""", interface=name)
    assert device.open()["model"] == name
    assert not (ap.home / "run").exists()


def test_each_line_of_a_command_is_checked(ap, ssh):
    device = ap.opened(ssh, "[commands]\nstart = '''\necho no such channel; false\ntrue'''")
    with pytest.raises(BenchFault, match=r"commands\.start failed with status 1: no such channel"):
        device.start(Channel(52), "JP")


def test_only_the_tested_radio_is_heard_though_its_number_changes(ap, ssh):
    device = ap.opened(ssh, """[commands]\nreset = 'echo phy10 >"$home/phy"'""")
    others = [RADAR.replace("wlan0", "wlan1"), "ath10k_pci 0000:02:00.0: DFS Radar detected, but ignored as requested"]
    lines = ["phy #0: 5260 MHz: radar detected", "phy #10: 5280 MHz: radar detected", *others]
    ap.log(*lines)
    assert [event.freq_mhz for event in events_so_far(device)] == [5260]
    device.start(Channel(52), "JP")
    ap.log(*lines)
    assert [event.freq_mhz for event in events_so_far(device)] == [5280]


def test_events_from_before_a_start_are_gone(ap, ssh):
    device = ap.opened(ssh)
    ap.log("wlan0: AP-ENABLED ")
    device.prove_alive()
    device.start(Channel(52), "JP")
    assert events_so_far(device) == []


def test_the_devices_clock_is_only_evidence(ap, ssh):
    device = ap.opened(ssh)
    before = time.monotonic()
    days = ("Sat Jan  1 09:00:00 2031", "Wed Jan  1 01:00:00 2025")
    ap.log(*(f"{day} daemon.notice hostapd: {RADAR}" for day in days))
    first, second = events_so_far(device)
    assert before <= first.time <= second.time <= time.monotonic()


@pytest.mark.parametrize(
    ("follow", "cause"),
    [
        ("sleep 100", "is dead"),
        ("while echo Failed to find log object: Not found; do sleep 1; done", "is broken"),
        ("echo logread: unrecognized option: n; exit 1", "ended with status 1: logread: unrecognized"),
        ("true", "ended with status 0"),
    ],
)
def test_a_log_that_never_starts(ap, address, follow, cause):
    with pytest.raises(BenchFault, match=cause):
        ap.opened(address, f"[streams.hostapd]\nfollow = '{follow}'", timeout_s=3 if "dead" in cause else 20)


@pytest.mark.parametrize(("mark", "cause"), [("", "is dead"), ("[streams.hostapd]\nmark = false", "frozen")])
def test_a_log_that_freezes(ap, address, mark, cause):
    device = ap.opened(address, mark)
    device.prove_alive()
    follower = int(ap.read("follower"))
    os.kill(follower, signal.SIGSTOP)
    if not mark:
        hurry(device)
    with pytest.raises(BenchFault, match=cause):
        device.prove_alive()
    device.open()
    until(lambda: not is_running(follower))
    ap.log(RADAR)
    assert device.next_event(time.monotonic() + 20).kind == "radar"


def test_a_log_that_ends_breaks_the_wait_after_its_last_event(ap, address):
    device = ap.opened(address)
    ap.log(RADAR)
    device.prove_alive()
    os.kill(int(ap.read("follower")), signal.SIGTERM)
    assert device.next_event(0).kind == "radar"
    with pytest.raises(BenchFault, match="ended"):
        device.next_event(time.monotonic() + 20)


def test_a_restarted_log_daemon(ap, ssh):
    device = ap.opened(ssh)
    ap.write("logd", "78")
    with pytest.raises(BenchFault, match="restarted"):
        device.prove_alive()


def test_a_log_that_replays(ap, ssh):
    device = ap.opened(ssh)
    ap.log(RADAR)
    device.prove_alive()
    ap.log(ap.read("log"))
    with pytest.raises(BenchFault, match="replayed"):
        device.prove_alive()


def test_a_flood_of_events(ap, ssh, monkeypatch):
    monkeypatch.setattr(inbox, "MAX_EVENTS", 50)
    device = ap.opened(ssh)
    ap.log(*[RADAR] * 51)
    with pytest.raises(BenchFault, match="more than 50 events"):
        device.prove_alive()


def test_the_evidence_is_bounded_and_holds_no_secret(ap, ssh, monkeypatch):
    monkeypatch.setattr(inbox, "MAX_LOG_BYTES", 2000)
    monkeypatch.setenv("DUT_PASSWORD", "hunter2")
    device = ap.opened(ssh, password_env="DUT_PASSWORD")
    ap.log("wpa_passphrase=open sesame", "PTK - hexdump(len=2): be ef", "option key 'sesame'", "typed hunter2")
    ap.log(*["chatter"] * 1000, f"hunter2 {RADAR}")
    (event,) = events_so_far(device)
    kept = ap.read("evidence/device.log")
    assert not any(secret in kept + event.line for secret in ("sesame", "be ef", "hunter2"))
    assert RADAR in kept
    assert len(kept) < 2500


def test_a_silent_reboot_is_noticed_unasked_and_recovered_from(ap, ssh, monkeypatch):
    monkeypatch.setattr(connection, "HEARTBEAT_S", 0.1)
    relay = tcp_relay(ssh["port"])
    device = ap.opened(ssh | {"port": relay.port, "check_host_key": False})
    hurry(device)
    relay.outward = lambda data: b""
    with pytest.raises(BenchFault, match="no answer"):
        device.next_event(time.monotonic() + 30)
    device.close()

    refusals = iter([True, False])
    relay.outward = lambda data: data
    relay.greet = lambda client: next(refusals, False) and relay.drop()
    device.open()
    ap.log(RADAR)
    assert kinds(events_so_far(device)) == ["radar"]
    assert "fault: no answer" in ap.read("evidence/device.log")
    relay.close()


def test_a_small_uptime_is_a_reboot(ap, address):
    device = ap.opened(address)
    ap.write("uptime", "0.5 0.1")
    with pytest.raises(BenchFault, match="rebooted"):
        device.prove_alive()


def test_a_dropped_link_leaves_nothing_running_and_the_wait_for_it_ends(ap, ssh):
    relay = tcp_relay(ssh["port"])
    device = ap.opened(ssh | {"port": relay.port, "check_host_key": False}, boot_s=1)
    relay.refusing = True
    relay.drop()
    with pytest.raises(BenchFault, match="dropped"):
        device.next_event(time.monotonic() + 20)
    until(lambda: not is_running(int(ap.read("follower"))))
    with pytest.raises(BenchFault, match="not back after 1 s"):
        device.open()
    relay.close()


def test_a_counter(ap, address):
    ap.write("stats", "DFS pulses detected : 90\nRadars detected     :   3")
    device = ap.opened(address, NO_LOG + COUNTER)
    device.start(Channel(52), "JP")
    ap.write("stats", "DFS pulses detected : 99\nRadars detected     :   3")
    assert "radar" not in kinds(events_so_far(device))

    risen = time.monotonic()
    ap.write("stats", "Radars detected : 5")
    written = time.monotonic()
    event = device.next_event(risen + 20)
    assert event.kind == "radar"
    assert event.time - event.lag_s <= written
    assert event.time >= risen
    assert events_so_far(device) == []

    ap.write("stats", "Radars detected : 0")
    with pytest.raises(BenchFault, match="fell from 5 to 0"):
        device.prove_alive()


def test_an_unreadable_counter_is_not_zero(ap, ssh):
    ap.write("stats", "DFS not enabled")
    with pytest.raises(BenchFault, match="DFS not enabled"):
        ap.opened(ssh, COUNTER).start(Channel(52), "JP")


@pytest.mark.parametrize("left", ["state=ENABLED\nfreq=5180", "state=DISABLED", "state=DFS\nfreq=5500"])
def test_a_silent_device_is_judged_by_its_status(ap, ssh, left):
    device = ap.opened(ssh, NO_LOG, profile=["changed.toml", "channel-move"])
    assert {"radar", "cac_start", "cac_done"} <= device.reports
    assert not device.has_detect_only
    device.start(Channel(52), "JP")
    ap.write("state", "state=ENABLED\nfreq=5260")
    assert kinds(events_so_far(device)) == ["cac_start", "cac_done"]
    ap.write("state", left)
    (radar,) = (event for event in events_so_far(device) if event.kind == "radar")
    assert radar.concerns(Channel(52).span)

    device.start(Channel(52), "JP")
    device.stop()
    assert "radar" not in kinds(events_so_far(device))


def test_a_status_that_cannot_be_read_is_a_fault(ap, ssh):
    device = ap.opened(ssh)
    ap.write("state", "state=ENABLED")
    with pytest.raises(BenchFault, match="not what the profile expects"):
        device.status()


def test_a_declared_power_up_time(ap, ssh):
    device = ap.opened(ssh, power_up_s=0.5)
    before = time.monotonic()
    device.start(Channel(52), "JP")
    event = device.next_event(before + 30)
    assert (event.kind, event.freq_mhz) == ("cac_start", 5260)
    assert before + 0.5 <= event.time <= time.monotonic()
    assert device.next_event(0) is None


def test_an_off_channel_check_starts_once_it_serves(ap, ssh):
    commands = """[commands]
    start = '''printf 'state=ENABLED\\nfreq=5180\\n' >"$home/state"'''
    off_channel = 'echo "$off_channel $off_centre_freq $channel" >"$home/background"'
    """
    device = ap.opened(ssh, commands)
    assert device.has_off_channel
    device.start(Channel(36), "DE", Channel(100, 80))
    assert ap.read("background") == "100 5530 36"


def test_a_power_cycle_as_the_reset(ap, ssh):
    script = "import pathlib; pathlib.Path('uptime').write_text('0.0')"
    ap.opened(ssh, power_cycle=[sys.executable, "-c", script]).start(Channel(52), "JP")
    assert ap.read("done").split("\n") == ["stop", "stop", "reset", "start JP 52/20"]


@pytest.mark.parametrize(
    ("changes", "settings", "cause"),
    [
        ("", {"power_cycle": ["false"]}, "power_cycle: false failed"),
        ("[commands]\nreboot = 'true'", {"boot_s": 0.5}, "has not restarted"),
    ],
)
def test_a_restart_that_does_not_happen(ap, ssh, changes, settings, cause):
    with pytest.raises(BenchFault, match=cause):
        ap.opened(ssh, changes, **settings).start(Channel(52), "JP")


@pytest.mark.parametrize(
    ("changes", "settings", "cause"),
    [
        ("", {"profile": "cisco"}, "only for reading logs"),
        ("", {"profile": "ath10k"}, "add it to a platform"),
        (NO_LOG, {}, "cannot see a detection"),
        ("[status]\nchannel = false", {}, "status.channel"),
        ("[commands]\ndetect_only_off = false", {}, "no commands.detect_only_off"),
        ("[streams.hostapd]\nfollow = false", {}, "needs the serial driver"),
    ],
)
def test_a_profile_that_cannot_drive_a_bench(ap, changes, settings, cause):
    with pytest.raises(InputError, match=cause):
        ap.device({"driver": "ssh", "host": "127.0.0.1"}, changes, **settings)
