"""How every output words a case, a verdict and a figure."""

import re

from harness.record.entries import Step
from harness.rules.model import RuleSet

CASE_TITLES = {
    "waveforms": "Radar waveforms",
    "false-alarms": "False-alarm control",
    "cac-time": "CAC time",
    "cac-start": "Radar at the start of the CAC",
    "cac-end": "Radar at the end of the CAC",
    "cac-detection": "Detection during the CAC",
    "off-channel-cac": "Off-Channel CAC",
    "in-service": "In-service monitoring",
    "detection-bandwidth": "Detection bandwidth",
    "shutdown": "Channel shutdown",
    "non-occupancy": "Non-occupancy",
}
VERDICT_WORDS = {
    "pass": "Pass",
    "fail": "Fail",
    "error": "No verdict",
    "not-measured": "Not measured",
    "not-applicable": "Not applicable",
}
_PART_WORDS = {"weather": "weather band"}
# What XML forbids, what steers a terminal, and what turns the text around it backwards.
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def visible(text: str) -> str:
    """The text with each control character spelled out."""
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], text)


def number(value: float, digits: int = 4) -> str:
    """Rounded to significant digits, but never in the whole part, and with no exponent."""
    exponent = int(f"{value:e}".partition("e")[2] or 0)
    text = f"{value:.{max(0, digits - 1 - exponent)}f}"
    text = text.rstrip("0").rstrip(".") if "." in text else text
    return "0" if text == "-0" else text.replace("-", "−")


def beside_limit(value: float, limit: float) -> str:
    """With as many digits as it takes not to look like the limit itself."""
    digits = next((count for count in range(4, 12) if number(value, count) != number(limit, count)), 6)
    return number(value, digits)


def seconds(value: float) -> str:
    for unit, scale in (("s", 1.0), ("ms", 1e-3), ("µs", 1e-6)):
        if abs(value) >= scale:
            return f"{number(value / scale, 3)} {unit}"
    return f"{number(value * 1e9, 3)} ns" if value else "0 s"


def counted(count: int, thing: str) -> str:
    return f"{count} {thing}{'' if count == 1 else 's'}"


def first_few(names: list[str], most: int) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def signal_name(rules: RuleSet, signal: str) -> str:
    return rules.signals[signal].name if signal in rules.signals else signal


def channel_name(step: Step) -> str:
    return f"{step.channel}" if step.width_mhz == 20 else f"{step.channel} ({step.width_mhz} MHz)"


def case_title(step: Step) -> str:
    """The case and its part, without signal or channel."""
    title = CASE_TITLES.get(step.case, step.case)
    if step.is_mean:
        return f"{title}, mean"
    return f"{title}, {_PART_WORDS.get(step.part, step.part)}" if step.part else title


def step_title(step: Step, rules: RuleSet) -> str:
    signal = f", signal {signal_name(rules, step.signal)}" if step.signal else ""
    return f"{case_title(step)}{signal}, channel {channel_name(step)}"


def marks(labels: list[str]) -> list[str]:
    """The first word of each of a run's labels: simulated, shortened and so on."""
    return [label.partition(":")[0].lower() for label in labels]
