"""The procedures across rule sets, widths, kinds of device and benches that lack a part."""

from itertools import pairwise

import pytest

from tests.running import NO_MONITOR, run


@pytest.mark.parametrize(
    ("rules", "channels"),
    [
        ("etsi-301893", {52, 100, 124}),
        ("jma-2018-future", {52, 124}),
        ("jma-2018-patterns", {52, 124}),
        ("jp-2019", {52, 100}),
        ("jp-2007", {52, 100}),
        ("fcc-905462", {52, 100}),
    ],
)
def test_each_rule_set_runs_whole(tmp_path, rules, channels):
    ran = run(tmp_path, f"--rules {rules}")

    assert (ran.exit_code, ran.result["deviations"]) == (0, []), ran.output
    assert {case["channel"] for case in ran.cases()} == channels


@pytest.mark.parametrize(
    ("channel", "width", "low", "high"),
    [(52, 20, 5252.8, 5267.2), (56, 40, 5255.6, 5284.4), (100, 80, 5501.2, 5558.8), (36, 160, 5250, 5307.6)],
)
def test_the_radar_lies_in_the_central_part_of_the_band_that_needs_dfs(tmp_path, channel, width, low, high):
    ran = run(tmp_path, f"--rules etsi-301893 --channel {channel} --width {width} --signal 1 --signal 4")

    assert ran.exit_code == 0, ran.output
    freqs = [float(row["freq_mhz"]) for row in ran.rows]
    assert low <= min(freqs) < low + (high - low) / 4
    assert high - (high - low) / 4 < max(freqs) <= high


@pytest.mark.parametrize("monitor", ["", NO_MONITOR], ids=["on the air", "as reported"])
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("channel", "width"), [(100, 80), (36, 160)])
def test_narrowing_away_from_the_radar_is_leaving(tmp_path, monitor, seed, channel, width):
    cases = "--case shutdown --case non-occupancy --case cac-start --case cac-end --allow-partial"
    options = f"--rules etsi-301893 --channel {channel} --width {width} --seed {seed} {cases}"

    assert run(tmp_path, options, f"[device]\nnarrows = true\n{monitor}").exit_code == 0
    returning = run(tmp_path, f"{options} --fault early-return", f"[device]\nnarrows = true\n{monitor}")
    assert returning.having("fail") == {"non-occupancy"}


def test_on_a_wide_channel_the_primary_is_watched_too(tmp_path):
    ran = run(tmp_path, "--rules etsi-301893 --channel 100 --width 160 --case shutdown --seed 1")

    radar_mhz = float(ran.rows[0]["freq_mhz"])
    watched = [trace["freq_mhz"] for trace in ran.entries("trace") if trace["purpose"] == "shutdown"]
    assert abs(watched[0] - radar_mhz) <= 10 < abs(5500 - radar_mhz)
    assert watched[1:] == [5500]


@pytest.mark.parametrize(
    ("channel", "width", "raised"),
    [(120, 20, True), (116, 40, True), (100, 160, True), (116, 20, False), (132, 20, False)],
)
def test_the_18_pulse_note_goes_by_the_whole_span_and_never_in_service(tmp_path, channel, width, raised):
    cases = "--case cac-detection --case off-channel-cac --case in-service --signal 1 --trials 3"

    ran = run(tmp_path, f"--rules etsi-301893 --channel {channel} --width {width} {cases}")

    pulses = {(row["case"], int(row["pulses"])) for row in ran.rows}
    checking = 18 if raised else 10
    assert pulses == {("in-service", 10), ("cac-detection", checking), ("off-channel-cac", checking)}


@pytest.mark.parametrize(
    ("rules", "declared", "level_dbm"),
    [
        ("etsi-301893", "psd_dbm_mhz = 7\nantenna_gain_dbi = 3", -56),
        ("etsi-301893", "psd_dbm_mhz = 17\nantenna_gain_dbi = 2", -62),
        ("jp-2019", "eirp_dbm = 22.9", -62),
        ("jp-2019", "eirp_dbm = 23.1", -64),
        ("fcc-905462", "eirp_dbm = 22\npsd_dbm_mhz = 9", -61),
        ("fcc-905462", "eirp_dbm = 22\npsd_dbm_mhz = 11", -63),
    ],
)
def test_the_level_follows_the_declaration(tmp_path, rules, declared, level_dbm):
    ran = run(tmp_path, f"--rules {rules} --channel 52 --case in-service --trials 1", f"[declaration]\n{declared}")

    assert {float(row["level_dbm"]) for row in ran.rows} == {level_dbm}


def test_a_client_without_detection_is_tested_for_shutdown_only(tmp_path):
    ran = run(tmp_path, "--signal 1p", '[declaration]\nrole = "client-without-detection"\neirp_dbm = 20')

    assert (ran.exit_code, ran.having("pass")) == (0, {"waveforms", "shutdown"})
    assert {case["verdict"] for case in ran.cases()} == {"pass", "not-applicable"}


def test_a_strong_client_may_not_go_without_detection(tmp_path):
    ran = run(tmp_path, bench='[declaration]\nrole = "client-without-detection"')

    assert ran.exit_code == 2
    assert "declaration.role" in ran.output


def test_a_client_with_detection_makes_no_cac(tmp_path):
    ran = run(tmp_path, "--signal 1p", '[declaration]\nrole = "client"')

    assert ran.having("pass") == {"false-alarms", "waveforms", "in-service", "shutdown", "non-occupancy"}


def test_without_detect_only_mode_each_detection_costs_a_cac(tmp_path):
    ran = run(tmp_path, "--case in-service --signal 2p", "[device]\ndetect_only = false")

    trials = ran.entries("trial")
    assert ran.exit_code == 0
    assert all(after["t"] - one["t"] > 60 for one, after in pairwise(trials) if one["outcome"] == "detected")


def test_off_channel_cac_does_not_apply_unless_declared(tmp_path):
    path = tmp_path / "plain.toml"
    path.write_text(
        "format = 1\n[path]\nloss_db = 30\nmax_level_dbm = 0\n[declaration]\neirp_dbm = 26\npsd_dbm_mhz = 13\n"
        + "".join(f'[{role}]\ndriver = "simulated"\n' for role in ("generator", "device", "traffic")),
        encoding="utf-8",
    )

    ran = run(tmp_path, f"--bench {path} --case off-channel-cac --case in-service --signal 1p")

    assert (ran.exit_code, ran.having("not-applicable")) == (0, {"off-channel-cac"})
    assert run(tmp_path, f"--bench {path} --case off-channel-cac").exit_code == 3, "no case ran"


def test_a_days_off_channel_cac_has_bursts_every_eight_to_ten_minutes(tmp_path):
    options = "--rules etsi-301893 --channel 124 --case off-channel-cac --signal 2"

    ran = run(tmp_path, options, "[declaration]\nweather_off_channel_cac_s = 86400")

    times = [trial["t"] for trial in ran.entries("trial") if "probability" in trial["step"]]
    assert ran.exit_code == 0
    assert all(480 <= after - before <= 600 for before, after in pairwise(times))
    assert 86400 - 630 < times[-1] - times[0] < 86400


def test_with_no_monitor_the_closing_time_is_not_measured(tmp_path):
    ran = run(tmp_path, "--signal 1p", NO_MONITOR)

    assert (ran.exit_code, ran.result["verdict"], ran.having("not-measured")) == (3, "error", {"shutdown"})
    assert "closing_s" not in ran.case("shutdown")["measured"]
    assert "reported by the device" in ran.case("non-occupancy")["reason"]
    assert any("only declared" in deviation for deviation in ran.result["deviations"])


def test_allow_partial_accepts_that_but_never_a_failure(tmp_path):
    partial = run(tmp_path, "--case shutdown --allow-partial", NO_MONITOR)

    assert (partial.exit_code, partial.result["complete"]) == (0, False)
    assert run(tmp_path, "--case shutdown --allow-partial --fault slow-move", NO_MONITOR).exit_code == 1


@pytest.mark.parametrize(
    ("rules", "channel", "percent"), [("jp-2007", 52, 50), ("jp-2019", 52, 30), ("jp-2019", 100, 17)]
)
def test_the_load_is_tuned_to_the_rules(tmp_path, rules, channel, percent):
    ran = run(tmp_path, f"--rules {rules} --channel {channel} --case shutdown")

    assert percent <= ran.case("shutdown")["measured"]["load_percent"] <= percent + 12
