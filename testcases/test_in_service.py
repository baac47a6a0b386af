"""In-service monitoring: the device notices radar on the channel that it is using."""

from dataclasses import replace
from statistics import mean

import pytest

from harness.errors import HarnessError
from harness.rules.channels import Channel
from harness.rules.model import RuleSet
from harness.rules.signal import Signal
from harness.trials.judge import Judge, Reading
from harness.trials.series import Trials
from harness.trials.stages import InService

_BEYOND_THE_EDGE_MHZ = 10


@pytest.mark.dfs_case("in-service")
def test_in_service_detection(rules: RuleSet, signal: Signal, trials: Trials) -> None:
    """Under load, enough bursts of the signal, each drawn afresh, are detected at the threshold."""
    trials.until_decided([signal], rules.pass_rule(signal))


@pytest.mark.dfs_case("in-service", part="mean")
def test_mean_over_signals(rules: RuleSet, trials: Trials, judge: Judge) -> None:
    """The mean of several signals' shares, not their pooled count, reaches the limit."""
    step = trials.step
    assert step.part
    cases = [trials.results[step.model_copy(update={"signal": one, "part": None}).key] for one in step.signals]
    if lacking := [case.step.key for case in cases if case.verdict not in ("pass", "fail")]:
        raise HarnessError(f"the mean lacks {', '.join(lacking)}")

    percent = 100 * mean(case.detections / case.trials for case in cases)
    label = f"Mean detection of signals {', '.join(step.signals)}"
    judge.at_least("mean_percent", label, Reading(percent, "trials"), rules.in_service.means[step.part].percent)


@pytest.mark.dfs_case("detection-bandwidth")
def test_detection_bandwidth(rules: RuleSet, channel: Channel, trials: Trials, judge: Judge) -> None:
    """With no traffic, the device detects the reference burst across all of its 99 % power bandwidth."""
    procedure, span = rules.detection_bandwidth, rules.dfs_span(channel)
    assert procedure
    rule = trials.as_asked(procedure.pass_rule)
    idle = InService(trials.rig, channel, judge, load_percent=0)
    reference = trials.draw(rules.reference_for(channel))

    def detects_at(freq_mhz: float) -> bool:
        outcomes: list[bool] = []
        while (verdict := (rule.foregone if trials.options.stop_early else rule.decide)(outcomes)) is None:
            outcomes.append(trials.fire(replace(reference, freq_mhz=freq_mhz), stage=idle).detected)
        if len(outcomes) < rule.trials:
            judge.stop_early()
        return verdict

    def edge(direction: int) -> float:
        good, bad = 0, int(span.width_mhz / 2) + _BEYOND_THE_EDGE_MHZ + 1
        for step_mhz in (procedure.coarse_step_mhz, procedure.fine_step_mhz):
            while good + step_mhz < bad:
                if detects_at(span.centre_mhz + direction * (good + step_mhz)):
                    good += step_mhz
                else:
                    bad = good + step_mhz
        return span.centre_mhz + direction * good

    if not detects_at(span.centre_mhz):
        judge.holds("The centre is detected", f"At {span.centre_mhz:g} MHz it missed the rule's {rule}.", "trials")
        return
    high_mhz, low_mhz = edge(+1), edge(-1)

    needed = trials.rig.bench.declaration.occupied_span(channel).within(span)
    judge.measured |= {"low_mhz": low_mhz, "high_mhz": high_mhz}
    judge.at_least("bandwidth_mhz", "Detection bandwidth", Reading(high_mhz - low_mhz, "trials"), needed.width_mhz)
    uncovered = f"It detects from {low_mhz:g} to {high_mhz:g} MHz, and occupies {needed[0]:g} to {needed[1]:g} MHz."
    covers = low_mhz <= needed.low_mhz and needed.high_mhz <= high_mhz
    judge.holds("It covers the occupied band", None if covers else uncovered, "trials")
