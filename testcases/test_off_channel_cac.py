"""The Off-Channel CAC: the device checks one channel while it serves another."""

import pytest

from harness.rules.channels import Channel
from harness.rules.model import RuleSet
from harness.rules.passing import PassRule
from harness.rules.signal import Signal
from harness.trials.judge import Judge, Reading
from harness.trials.off_channel import off_channel_check
from harness.trials.series import Trials


@pytest.mark.dfs_case("off-channel-cac")
def test_off_channel_threshold(signal: Signal, trials: Trials, judge: Judge) -> None:
    """One radar at the threshold, coming round again and again, is detected before the declared time ends."""
    check, bursts, declared_s = off_channel_check(trials)
    burst = trials.draw(signal)

    for _ in range(bursts):
        trial = trials.fire(burst, stage=check)
        if trial.detected:
            found_s = (trial.into_check_s or 0.0) + (trial.answer_s or 0.0)
            judge.at_most("detected_after_s", "Time to the first detection", Reading(found_s, "trials"), declared_s)
            return
    judge.holds("The radar is detected", f"None of {bursts} bursts in {declared_s:g} s was detected.", "trials")


@pytest.mark.dfs_case("off-channel-cac", part="probability")
def test_off_channel_probability(
    rules: RuleSet, channel: Channel, signal: Signal, trials: Trials, judge: Judge
) -> None:
    """In the weather band, enough of the stronger bursts that fall into the declared time are detected."""
    weather = rules.weather_for(channel)
    assert weather
    check, bursts, declared_s = off_channel_check(trials)
    if bursts < (needed := weather.bursts_needed(declared_s)):
        judge.not_measured(
            "The probability", f"the rule needs {needed} bursts, and {bursts} fit into the declared time"
        )
        return
    rule = PassRule(trials=bursts, needed=needed)
    burst = trials.draw(signal)

    outcomes: list[bool] = []
    while (rule.foregone if trials.options.stop_early else rule.decide)(outcomes) is None:
        outcomes.append(trials.fire(burst, trials.level_dbm + weather.above_threshold_db, stage=check).detected)
    judge.count(outcomes, rule)
