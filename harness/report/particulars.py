"""What ISO/IEC 17025 clause 7.8 asks a report to state. What the journal lacks is None, and shows as missing."""

import re
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from typing import Any

from harness.record.entries import BenchRecord, CaseStart, Entry, Equipment, Resumed, Shard
from harness.record.results import Run
from harness.report import words

Facts = list[tuple[str, str | None]]

_ROLE_NAMES = {"generator": "Signal generator", "monitor": "Spectrum analyzer", "traffic": "Traffic source"}
_LOGO = re.compile(r"data:image/(png|jpeg|svg\+xml);base64,[A-Za-z0-9+/=]+")


@dataclass(frozen=True)
class Instrument:
    role: str
    model: str | None
    serial: str | None
    firmware: str | None
    is_calibrated: bool
    """False for a part that takes no calibration."""
    calibrated_on: str | None
    calibration_due: str | None
    expired: bool


@dataclass
class Stint:
    """The work of one bench: the whole run, or one shard of it."""

    shard: Shard | None
    bench: BenchRecord
    started: str
    ended: str | None
    entries: list[Entry] = field(default_factory=list)

    @property
    def parts(self) -> dict[str, dict[str, str]]:
        return next((entry.parts for entry in reversed(self.entries) if isinstance(entry, Equipment)), {})

    @property
    def bench_s(self) -> float:
        return max((getattr(entry, "t", 0.0) for entry in self.entries if entry.kind != "end"), default=0.0)

    @property
    def last_day(self) -> date:
        if self.ended:
            return datetime.fromisoformat(self.ended).date()
        stamps = [(self.started, 0.0), *((entry.at, entry.t) for entry in self.entries if isinstance(entry, Resumed))]
        at, t = stamps[-1]
        jumps = self.bench.drivers.get("device") == "simulated"
        return (datetime.fromisoformat(at) + timedelta(seconds=0 if jumps else self.bench_s - t)).date()

    @property
    def instruments(self) -> list[Instrument]:
        found = []
        for role in [role for role in _ROLE_NAMES if role in self.bench.drivers]:
            known = self.bench.instruments.get(role, {}) | {k: v for k, v in self.parts.get(role, {}).items() if v}
            due = known.get("calibration_due")
            found.append(
                Instrument(
                    role=_ROLE_NAMES[role],
                    model=known.get("model"),
                    serial=known.get("serial"),
                    firmware=known.get("firmware"),
                    is_calibrated=role in self.bench.instruments,
                    calibrated_on=known.get("calibrated_on"),
                    calibration_due=due,
                    expired=due is not None and due < self.last_day.isoformat(),
                )
            )
        return found

    @property
    def setup(self) -> Facts:
        bench, path = self.bench, self.bench.path
        losses = path.get("loss_db", [])
        if len({loss for _, loss in losses}) == 1:
            loss = f"{words.number(losses[0][1])} dB"
        else:
            loss = ", ".join(f"{words.number(loss)} dB at {words.number(mhz, 6)} MHz" for mhz, loss in losses)
        return [
            ("Test level at the device's connector", f"{words.number(bench.level_dbm)} dBm"),
            ("Path loss", loss),
            ("Level calibrated on", (bench.calibration or {}).get("date") or path.get("calibrated_on")),
            ("A trial's window", f"to {bench.window_s:g} s after the burst, then {bench.quiet_s:g} s of quiet"),
        ]


def stints(run: Run) -> list[Stint]:
    found = [Stint(None, run.header.bench, run.header.started, run.end.at if run.end else None)]
    for entry in run.journal.entries:
        if isinstance(entry, Shard):
            found.append(Stint(entry, entry.bench, entry.started, None))
        found[-1].entries.append(entry)
    return found[1:] or found


def top_labels(run: Run) -> list[str]:
    """The run's own labels, and whether it was cut short or used an instrument past its calibration."""
    unfinished = ["INCOMPLETE: the run did not go through to its end."] if run.stopped else []
    expired = [one for stint in stints(run) for one in stint.instruments if one.expired]
    texts = (f"EXPIRED: the {one.role.lower()}'s calibration was due on {one.calibration_due}." for one in expired)
    return [*unfinished, *run.labels, *dict.fromkeys(texts)]


def breaks(run: Run) -> list[tuple[Resumed, str | None]]:
    """Each time that the run was taken up again, with the last case begun before it."""
    titles = {case.step.key: words.step_title(case.step, run.rules) for case in run.cases}
    found, last = [], None
    for entry in run.journal.entries:
        if isinstance(entry, CaseStart | Shard):
            last = titles.get(getattr(entry, "step", ""))
        elif isinstance(entry, Resumed):
            found.append((entry, last))
    return found


def logo(run: Run) -> str | None:
    """Only ever an image held in the journal itself."""
    uri = str(run.header.bench.report.get("logo", ""))
    return uri if _LOGO.fullmatch(uri) else None


def device_name(run: Run) -> str | None:
    return run.header.bench.declaration.get("name") or run.equipment.get("device", {}).get("model")


def order_facts(run: Run) -> Facts:
    details = run.header.bench.report
    minutes = round(sum(stint.bench_s for stint in stints(run)) / 60)
    return [
        ("Report number", details.get("number")),
        ("Laboratory", details.get("lab")),
        ("Laboratory's address", details.get("lab_address")),
        ("Customer", details.get("customer")),
        ("Customer's address", details.get("customer_address")),
        ("Device received", details.get("received_on")),
        ("Test begun", moment(run.header.started)),
        ("Test ended", moment(run.end.at) if run.end else None),
        ("Bench time", f"{minutes // 60} h {minutes % 60} min" if minutes >= 60 else f"{max(minutes, 1)} min"),
        ("Conditions", details.get("conditions")),
    ]


def device_facts(run: Run) -> Facts:
    declared = run.header.bench.declaration

    def identity(key: str) -> str | None:
        """Shards may have run on several samples. What the device says of itself comes before the declaration."""
        found = (one.parts.get("device", {}).get(key) or one.bench.declaration.get(key) for one in stints(run))
        return ", ".join(dict.fromkeys(filter(None, found))) or None

    off_channel = [
        f"{declared[key]:g} s{where}"
        for key, where in (("off_channel_cac_s", ""), ("weather_off_channel_cac_s", " in the weather band"))
        if key in declared
    ]
    return [
        ("Name", declared.get("name")),
        ("Maker", declared.get("maker")),
        ("Model", identity("model")),
        ("Serial number", identity("serial")),
        ("Firmware", identity("firmware")),
        ("Role", str(declared.get("role", "")).replace("-", " ")),
        ("Declared EIRP", _with_unit(declared.get("eirp_dbm"), "dBm")),
        ("Declared power density", _with_unit(declared.get("psd_dbm_mhz"), "dBm/MHz")),
        ("Declared antenna gain", _with_unit(declared.get("antenna_gain_dbi"), "dBi")),
        ("Declared Off-Channel CAC", ", ".join(off_channel) or "none"),
    ]


def method_facts(run: Run) -> Facts:
    rules, details = run.rules, run.header.bench.report
    based_on = f", based on {', '.join(rules.based_on)}" if rules.based_on else ""
    return [
        ("Method", f"{rules.title} (rule set {rules.id}{based_on})"),
        ("Decision rule, as applied", _DECISION_RULE),
        ("Decision rule, as the laboratory states it", details.get("decision_rule")),
        ("Uncertainty of level", _with_unit(details.get("level_uncertainty_db"), "dB", "±")),
        ("Uncertainty of time", _with_unit(details.get("time_uncertainty_percent"), "%", "±")),
    ]


_DECISION_RULE = (
    "Simple acceptance: each count or time is held against the rule's limit, with no guard band for the uncertainties"
    " below. A time whose resolution leaves it on both sides of its limit is not measured, and never a pass."
)


def moment(stamp: str) -> str:
    """2026-03-01 14:05 +09:00"""
    text = datetime.fromisoformat(stamp).isoformat(" ", "minutes")
    return f"{text[:16]} {text[16:].replace('+00:00', 'UTC')}".strip()


def _with_unit(value: Any, unit: str, sign: str = "") -> str | None:
    return None if value is None else f"{sign}{words.number(value)} {unit}"
