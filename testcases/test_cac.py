"""The Channel Availability Check."""

import pytest

from harness.rules.channels import Channel
from harness.rules.model import RuleSet
from harness.trials.cac_time import time_the_check
from harness.trials.judge import Judge
from harness.trials.series import Trials
from harness.trials.stages import DuringCac, DuringWatchedCac

_FROM_THE_EDGE_S = 1.0


@pytest.mark.dfs_case("cac-time")
def test_cac_time(rules: RuleSet, channel: Channel, trials: Trials, judge: Judge) -> None:
    """Started on the channel with no radar, the device is silent there for the whole CAC time."""
    judge.at_least("cac_s", "CAC time", time_the_check(trials.rig, channel), rules.cac_time(channel))


@pytest.mark.dfs_case("cac-start")
def test_radar_at_the_start_of_cac(rules: RuleSet, trials: Trials) -> None:
    """A burst in the first seconds of the check keeps the device off the channel."""
    window_s = rules.cac.window_s
    _keeps_the_device_off(rules, trials, at_s=min(_FROM_THE_EDGE_S, window_s / 2), within_s=(0.0, window_s))


@pytest.mark.dfs_case("cac-end")
def test_radar_at_the_end_of_cac(rules: RuleSet, channel: Channel, trials: Trials) -> None:
    """A burst in the last seconds of the required time, not of the device's own, keeps it off the channel."""
    end_s, window_s = rules.cac_time(channel), rules.cac.window_s
    at_s = end_s - min(_FROM_THE_EDGE_S, window_s / 2)
    _keeps_the_device_off(rules, trials, at_s, within_s=(end_s - window_s, end_s))


@pytest.mark.dfs_case("cac-detection")
def test_detection_during_cac(rules: RuleSet, channel: Channel, trials: Trials, judge: Judge) -> None:
    """Bursts of every signal, each some seconds into a check. The weather band asks for a second, stricter series."""
    step = trials.step
    assert rules.cac_detection
    weather = rules.weather_for(channel) if step.part == "weather" else None
    rule = rules.cac_pass_rule(weather_series=weather is not None)
    signals = [rules.signal(signal) for signal in step.signals]

    trials.until_decided(
        signals,
        rule.with_trials(max(rule.trials, len(signals))),
        DuringCac(trials.rig, channel, judge, at_s=rules.cac_detection.delay_s),
        above_db=weather.above_threshold_db if weather else 0.0,
    )


def _keeps_the_device_off(rules: RuleSet, trials: Trials, at_s: float, within_s: tuple[float, float]) -> None:
    channel, judge = trials.channel, trials.judge
    check = DuringWatchedCac(trials.rig, channel, judge, at_s, within_s)
    burst = trials.draw(rules.reference_for(channel))

    trial = trials.fire(burst, trials.level_dbm + rules.cac.above_threshold_db, stage=check)

    judge.measured["burst_at_s"] = trial.into_check_s or 0.0
    missed = f"The burst {trial.into_check_s:.1f} s into the check was not detected."
    judge.holds("The burst is detected", None if trial.detected else missed, "trials")
    if check.witness and (trial.detected or check.use):
        judge.holds("The channel is not used", check.use, check.witness)
    elif trial.detected:
        judge.not_measured("The use of the channel", "the monitor has never shown the device, which cannot tell")
