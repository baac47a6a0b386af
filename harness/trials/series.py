"""A case's trials: drawing each burst, checking its samples, firing it, and the statistical loop."""

from collections.abc import Mapping

from harness.errors import HarnessError
from harness.record.entries import Options, Step, Trial
from harness.record.results import CaseResult
from harness.rules.burst import Burst
from harness.rules.draw import Draws, least_pulses_for
from harness.rules.passing import PassRule
from harness.rules.signal import Signal
from harness.trials.firing import Firing, Shot
from harness.trials.judge import Judge
from harness.trials.rig import Rig
from harness.trials.stages import InService, Stage
from harness.waveform.conformance import mismatches, waveform_problems
from harness.waveform.synthesis import synthesize


class Trials:
    """Trials are numbered as they are fired. One that a resumed run has on record is not fired again."""

    def __init__(self, rig: Rig, step: Step, options: Options, results: Mapping[str, CaseResult]) -> None:
        self.rig, self.step, self.options, self.results = rig, step, options, results
        self.channel, self.judge = step.on, Judge()
        self.level_dbm = rig.level_dbm
        self.number = step.first_trial
        """Of the next trial."""
        self._recorded = {trial.number: trial for trial in results[step.key].bursts if trial.outcome != "void"}
        self._draws: dict[tuple[str, str], Draws] = {}

    def draw(self, signal: Signal, number: int | None = None, case: str | None = None) -> Burst:
        """The burst of the next trial, or of trial `number`, as this case or another draws it."""
        rig, key = self.rig, (case or self.step.case, signal.id)
        if key not in self._draws:
            occupied_mhz = rig.bench.declaration.occupied_span(self.channel).width_mhz
            self._draws[key] = Draws(rig.rules, rig.seed, key[0], signal, self.channel, occupied_mhz)
        return self._draws[key].burst(number or self.number)

    def checked(self, burst: Burst, level_dbm: float | None = None, tabled: bool = True) -> Shot:
        """The burst's samples, measured and held against the rule's table; or, for `explore`, against the burst."""
        rules, tuning = self.rig.rules, self.rig.bench.generator.tuning(burst, self.channel)
        waveform = synthesize(burst, tuning.rate_hz, tuning.carrier_mhz)
        signal, least_pulses = rules.signal(burst.signal), least_pulses_for(rules, self.step.case, self.channel)
        if tabled:
            problems = waveform_problems(rules, signal, burst, waveform, tuning.carrier_mhz, least_pulses)
        else:
            problems = mismatches(burst, waveform, tuning.carrier_mhz, rules.width_tolerance_percent)
        if problems:
            raise HarnessError(f"a waveform of signal {burst.signal} does not conform: {'; '.join(problems)}")
        level_dbm = self.level_dbm if level_dbm is None else level_dbm
        return Shot(self.step.key, self.number, burst, level_dbm, waveform, tuning)

    def fire(
        self, burst: Burst, level_dbm: float | None = None, *, stage: Stage | None = None, rerun: bool = False
    ) -> Trial:
        """Fire at the device in service, or in another stage, at the rule's level unless one is given."""
        stage = stage or InService(self.rig, self.channel, self.judge)
        trial = recorded = self._recorded.get(self.number)
        if trial is None or (trial.detected and stage.observes):
            trial = Firing(self.checked(burst, level_dbm), stage).run()
            if (rerun or recorded) and trial.detected:
                trial = trial.model_copy(update={"rerun": True})
            self.rig.recorder.add(trial)
        self.number += 1
        return trial

    def as_asked(self, rule: PassRule) -> PassRule:
        """The pass rule for the number of trials that the user asked for."""
        if (trials := self.options.trials) and trials < rule.trials:
            self.judge.deviations.append(f"Fewer trials: {trials} where the rule asks for {rule.trials}.")
        return rule.with_trials(trials)

    def until_decided(
        self, signals: list[Signal], rule: PassRule, stage: Stage | None = None, above_db: float = 0.0
    ) -> None:
        """Fire the signals in turn for as long as the pass rule asks, and judge the count."""
        rule, outcomes = self.as_asked(rule), list[bool]()
        # A mean takes each signal's whole share, which stopping would bias.
        in_a_mean = any(
            case.step.is_mean and case.step.on == self.channel and self.step.signal in case.step.signals
            for case in self.results.values()
        )
        may_stop = self.options.stop_early and not in_a_mean
        while len(outcomes) < (self.options.trials or 0) or rule.decide(outcomes) is None:
            if may_stop and rule.foregone(outcomes) is not None:
                break
            burst = self.draw(signals[len(outcomes) % len(signals)])
            outcomes.append(self.fire(burst, self.level_dbm + above_db, stage=stage).detected)
        self.judge.count(outcomes, rule)
