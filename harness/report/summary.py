"""summary.md: the report's first screen, for a CI page."""

import re
from collections.abc import Iterable

from harness.record.results import Run
from harness.report import overview, particulars, words
from harness.report.overview import Row

_MOST_LETTERS = 600
_MOST_ITEMS = 25
_ACTIVE = re.compile(r"[\\`*_\[\]|~$#!@]|:(?=\S)|(?<=www)\.", re.IGNORECASE)


def summary_markdown(run: Run) -> str:
    device = particulars.device_name(run) or "the device"
    blocks = [
        f"## DFS test: {words.VERDICT_WORDS[run.verdict].upper()}",
        *(f"> {_text(label)}" for label in particulars.top_labels(run)),
        f"Tested: {_text(device)}, against {_text(run.rules.id)}, seed {run.header.seed}. {overview.headline(run)}",
        _list(overview.findings(run)),
        "\n".join(
            [
                "| Test | Channel | Measured | Limit | Margin | Verdict |",
                "|---|---|---|---|---|---|",
                *map(_row, sorted(overview.summary_rows(run), key=lambda row: not row.step.required)),
            ]
        ),
        *(["Deviations:", _list(run.deviations)] if run.deviations else []),
    ]
    return "\n\n".join(filter(None, blocks)) + "\n"


def _row(row: Row) -> str:
    title = f"{row.title} ({row.detail})" if row.detail else row.title
    measured = f"{row.measured} ({row.source})" if row.source else row.measured or row.remark
    verdict = words.VERDICT_WORDS[row.verdict]
    if not row.step.required:
        verdict += " (not required)"
    elif row.verdict not in ("pass", "not-applicable"):
        verdict = f"**{verdict}**"
    return f"| {' | '.join(map(_text, (title, row.channel, measured, row.limit, row.margin)))} | {verdict} |"


def _list(sentences: Iterable[str]) -> str:
    items = [f"- {_text(sentence)}" for sentence in sentences]
    more = [f"- And {len(items) - _MOST_ITEMS} more, in report.html."] if len(items) > _MOST_ITEMS else []
    return "\n".join([*items[:_MOST_ITEMS], *more])


def _text(text: str) -> str:
    """One line in which nothing is markup, a link or a mention."""
    line = words.visible(" ".join(text.split()))
    line = line if len(line) <= _MOST_LETTERS else f"{line[:_MOST_LETTERS]}…"
    line = _ACTIVE.sub(r"\\\g<0>", line)
    return line.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
