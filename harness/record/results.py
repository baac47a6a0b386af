"""A run as its journal tells it: each case's result, the deviations and the verdict."""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Literal, TypeVar

from harness.record.entries import CaseEnd, End, Entry, Equipment, Header, SilentWindow, Step, Trial, Verdict
from harness.record.journal import Contents, read_journal
from harness.rules.model import RuleSet

E = TypeVar("E")
RunVerdict = Literal["pass", "fail", "error"]
EXIT_CODES = {"pass": 0, "fail": 1, "error": 3}
SOURCE_WORDS = {
    "monitor": "measured on the air",
    "device": "reported by the device",
    "trials": "counted in trials",
    "samples": "measured in the samples",
}


@dataclass
class CaseResult:
    step: Step
    entries: list[Entry] = field(default_factory=list)

    def all(self, kind: type[E]) -> list[E]:
        return [entry for entry in self.entries if isinstance(entry, kind)]

    @property
    def end(self) -> CaseEnd | None:
        """None if the case never ended, or was taken up again and has not ended since."""
        ends = [entry for entry in self.entries if entry.kind in ("case-start", "case-end")]
        return ends[-1] if ends and isinstance(ends[-1], CaseEnd) else None

    @property
    def verdict(self) -> Verdict:
        return self.end.verdict if self.end else "error"

    @property
    def reason(self) -> str:
        if self.end:
            return self.end.reason
        return "The run stopped during this case." if self.entries else "The run stopped before this case."

    @property
    def bursts(self) -> list[Trial]:
        """Void ones too, but not those that a break made us fire a second time."""
        return [trial for trial in self.all(Trial) if not trial.rerun]

    @property
    def outcomes(self) -> list[bool]:
        """Of the valid trials; for false-alarms, whether each silent window held a report."""
        windows = [bool(window.reports) for window in self.all(SilentWindow)]
        return windows or [trial.detected for trial in self.bursts if trial.outcome != "void"]

    @property
    def trials(self) -> int:
        return len(self.outcomes)

    @property
    def detections(self) -> int:
        return sum(self.outcomes)

    @property
    def void(self) -> int:
        return sum(trial.outcome == "void" for trial in self.bursts)

    @property
    def interval(self) -> tuple[float, float] | None:
        """Two-sided 95 % Clopper-Pearson. None where the outcomes chose when to stop, which biases it."""
        from scipy.special import betaincinv

        end, hits, misses = self.end, self.detections, self.trials - self.detections
        if not self.trials or end is None or end.stopped_early or end.pass_rule is None:
            return None
        low = float(betaincinv(hits, misses + 1, 0.025)) if hits else 0.0
        return low, float(betaincinv(hits + 1, misses, 0.975)) if misses else 1.0


class Run:
    def __init__(self, folder: Path, journal: Contents) -> None:
        self.folder, self.journal = folder, journal
        assert isinstance(journal.entries[0], Header)
        self.header: Header = journal.entries[0]
        by_key = {step.key: CaseResult(step) for step in self.header.steps}
        for entry in journal.entries:
            if (key := getattr(entry, "step", None)) in by_key:
                by_key[key].entries.append(entry)
        self.cases = list(by_key.values())

    def all(self, kind: type[E]) -> list[E]:
        return [entry for entry in self.journal.entries if isinstance(entry, kind)]

    @cached_property
    def rules(self) -> RuleSet:
        return RuleSet.model_validate(self.header.rules)

    @property
    def end(self) -> End | None:
        last = self.journal.entries[-1]
        return last if isinstance(last, End) else None

    @property
    def equipment(self) -> dict[str, dict[str, str]]:
        found = self.all(Equipment)
        return found[-1].parts if found else {}

    @property
    def stopped(self) -> str | None:
        """Why the run did not go through, if it did not."""
        return self.end.stopped if self.end else "The run was cut off, or is still going on."

    @cached_property
    def _judgement(self) -> tuple[RunVerdict, list[str]]:
        required = [case for case in self.cases if case.step.required]

        def reasons(*verdicts: Verdict) -> list[str]:
            return [f"{case.step.key}: {case.reason}" for case in required if case.end and case.verdict in verdicts]

        lacking = reasons("error") + ([] if self.header.options.allow_partial else reasons("not-measured"))
        if lines := self.journal.altered_lines:
            return "error", [f"The journal was altered at line {', '.join(map(str, lines[:10]))}."]
        if self.stopped:
            return "error", [self.stopped, *reasons("fail", "error")]
        if failed := reasons("fail"):
            return "fail", failed + lacking
        if lacking or any(case.end is None for case in required):
            return "error", lacking or ["A required case did not run."]
        checks = [check for case in self.cases if case.end for check in case.end.checks]
        if all(check.verdict == "not-measured" for check in checks):
            return "error", ["No selected case could be run on this bench and device."]
        return "pass", []

    @property
    def verdict(self) -> RunVerdict:
        return self._judgement[0]

    @property
    def reasons(self) -> list[str]:
        """Why the verdict is not a pass, a sentence each."""
        return self._judgement[1]

    @property
    def exit_code(self) -> int:
        return EXIT_CODES[self.verdict]

    @cached_property
    def deviations(self) -> list[str]:
        """Every way in which the run was less than the rule asks."""
        found = list(self.header.deviations)
        if shard := self.header.options.shard:
            found.append(f"This is only shard {shard} of a run; `merge` joins the shards.")
        if left_out := [step for step in self.header.left_out if step.required]:
            found.append(f"Left out: {self._listed(left_out)}.")
        for case in self.cases:
            found.extend(case.end.deviations if case.end else ())
            if case.verdict == "not-measured" and case.step.required:
                found.append(f"Not measured: {case.step.case} on channel {case.step.on}. {case.reason}")
        if unfinished := [case.step for case in self.cases if case.verdict == "error"]:
            found.append(f"Not finished: {self._listed(unfinished)}.")
        elif self.stopped:
            found.append(self.stopped)
        if self.journal.altered_lines:
            found.append("The journal was altered.")
        return list(dict.fromkeys(found))

    @property
    def complete(self) -> bool:
        return not self.deviations

    @property
    def labels(self) -> list[str]:
        """What every output says at its top."""
        return labels(self.header, self.rules, self.deviations)

    def _listed(self, steps: list[Step]) -> str:
        """Whole cases by name, and parts of cases in full."""
        by_case = defaultdict(list)
        for step in steps:
            by_case[step.case].append(step)
        others = {step.case for step in (*self.header.steps, *self.header.left_out) if step not in steps}
        return "; ".join(
            f"{case} ({', '.join(step.key.removeprefix(case).strip() for step in some)})" if case in others else case
            for case, some in by_case.items()
        )


def labels(header: Header, rules: RuleSet, deviations: list[str]) -> list[str]:
    found = []
    if header.purpose == "engineering":
        found.append("ENGINEERING RESULT: not a verdict.")
    if header.bench.simulated:
        found.append("SIMULATED: this bench is not wholly real, so the run proves nothing of a real radio.")
    if any(not deviation.startswith(UNCALIBRATED) for deviation in deviations) and header.purpose == "conformance":
        found.append("SHORTENED: the run is less than the rule asks; see its deviations.")
    if any(deviation.startswith(UNCALIBRATED) for deviation in deviations):
        found.append("UNCALIBRATED: the radar's level was not calibrated.")
    if rules.proposal:
        found.append(f"PROPOSAL: {rules.proposal}")
    return found


UNCALIBRATED = "The level is not calibrated"


def read_run(folder: Path) -> Run:
    """`folder` may also be the journal itself."""
    folder = folder.parent if folder.is_file() and folder.suffix == ".jsonl" else folder
    return Run(folder, read_journal(folder))
