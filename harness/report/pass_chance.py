"""The chance that a device with this record passes the lab's test. docs/report.md gives the method."""

import numpy as np
from numpy.typing import NDArray

from harness.record.results import CaseResult
from harness.rules.model import RuleSet
from harness.rules.passing import PassRule


def pass_chance(detections: int, trials: int, rule: PassRule) -> float:
    """Of a fresh test under `rule`, where every detection probability was as likely as any other before the record."""
    misses = trials - detections
    first = _count_chances(rule.trials, detections, misses)
    chance = first[rule.needed :].sum()
    if second := rule.second_stage:
        for hits in range(second.go_on_with, rule.needed):
            rest = _count_chances(second.trials - rule.trials, detections + hits, misses + rule.trials - hits)
            chance += first[hits] * rest[max(second.needed - hits, 0) :].sum()
    return min(float(chance), 1.0)


def lab_rule(case: CaseResult, rules: RuleSet) -> PassRule | None:
    """The count that a lab would hold this case to, whatever number of trials the run asked for."""
    step = case.step
    if step.case == "in-service" and step.signal in rules.signals:
        return rules.pass_rule(rules.signals[step.signal])
    if step.case == "cac-detection" and rules.cac_detection:
        rule = rules.cac_pass_rule(weather_series=bool(step.part))
        return rule.with_trials(max(rule.trials, len(step.signals)))
    return case.end.pass_rule if case.end else None


def _count_chances(trials: int, detections: int, misses: int) -> NDArray[np.float64]:
    """The beta-binomial chance of each count from 0 to `trials`. Importing scipy.stats would take a second."""
    from scipy.special import betaln

    hits = np.arange(trials + 1)
    ways = -np.log(trials + 1) - betaln(hits + 1, trials - hits + 1)
    after = betaln(detections + hits + 1, misses + trials - hits + 1) - betaln(detections + 1, misses + 1)
    return np.asarray(np.exp(ways + after))
