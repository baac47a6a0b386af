"""The analyzer's traces, each with its threshold and the limits that it is held against."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from harness.record.entries import Envelope, TraceRecord
from harness.record.results import CaseResult, Run
from harness.report import svg, words
from harness.report.overview import in_report_order

if TYPE_CHECKING:
    from matplotlib.axes import Axes

AFTER_THE_BURST = "Time from the burst's end (s)"
AFTER_LEAVING = "Time from the last transmission (s)"
_LEVEL = "Level (dBm)"
_ZERO_STYLE: dict[str, Any] = {"color": svg.RED, "linewidth": 1.3}


def cac(run: Run) -> Iterator[svg.Picture]:
    for case, trace in _traces(run, "cac"):
        required_s = run.rules.cac_time(case.step.on)
        with svg.drawing("Time into the check (s)", _LEVEL, height=130, legend_rows=1) as axes:
            _draw(axes, trace.whole, trace.threshold_dbm)
            axes.axvline(required_s, label=f"required, {required_s:g} s", **svg.LIMIT_STYLE)
            yield _finished(axes, case, trace)
    for case, trace in _traces(run, "after-cac"):
        with svg.drawing(AFTER_THE_BURST, _LEVEL, height=130, legend_rows=1) as axes:
            _draw(axes, trace.whole, trace.threshold_dbm)
            axes.axvline(0, label="burst's end", **_ZERO_STYLE)
            yield _finished(axes, case, trace)


def shutdown(run: Run) -> Iterator[svg.Picture]:
    limits = run.rules.shutdown
    for case, trace in _traces(run, "shutdown"):
        for envelope in filter(None, (trace.whole, trace.zoom)):
            end_s = envelope.start_s + envelope.step_s * len(envelope.highs_dbm)
            with svg.drawing(AFTER_THE_BURST, _LEVEL, legend_rows=2) as axes:
                _draw(axes, envelope, trace.threshold_dbm)
                axes.axvline(0, label="burst's end", **_ZERO_STYLE)
                if limits.move_s <= end_s:
                    axes.axvline(limits.move_s, label=f"move limit, {limits.move_s:g} s", **svg.LIMIT_STYLE)
                if free_s := limits.closing_free_s:
                    label = f"closing time counts from {words.seconds(free_s)}"
                    axes.axvline(free_s, color=svg.INK, linestyle="-.", linewidth=1, label=label)
                yield _finished(axes, case, trace, ", zoom" if envelope is trace.zoom else "", columns=2)


def non_occupancy(run: Run) -> Iterator[svg.Picture]:
    required_s = run.rules.shutdown.non_occupancy_s
    for case, trace in _traces(run, "non-occupancy"):
        with svg.drawing(AFTER_LEAVING, _LEVEL, height=130, legend_rows=1) as axes:
            _draw(axes, trace.whole, trace.threshold_dbm)
            axes.axvline(required_s, label=f"required, {required_s:g} s", **svg.LIMIT_STYLE)
            axes.set_xlim(left=0)
            remark = "The shutdown's own sweep comes before it."
            if unwatched_s := case.end and case.end.measured.get("unwatched_s"):
                remark += f" Between the two, {words.seconds(unwatched_s)} went unwatched."
            yield _finished(axes, case, trace, remark=remark)


def loads(run: Run) -> Iterator[svg.Picture]:
    """For each frequency, the sweep of the case that had the least load."""

    def load(case: CaseResult) -> float:
        return case.end.measured.get("load_percent", 100.0) if case.end else 100.0

    least = {
        trace.freq_mhz: (case, trace) for case, trace in sorted(_traces(run, "load"), key=lambda one: -load(one[0]))
    }
    for freq_mhz, (case, trace) in sorted(least.items()):
        with svg.drawing("Time (ms)", _LEVEL, height=130, legend_rows=1) as axes:
            _draw(axes, trace.whole, trace.threshold_dbm, per_s=1e3)
            svg.legend(axes, 3)
            caption = f"From: {words.step_title(case.step, run.rules)}. Time resolution {words.seconds(trace.bin_s)}."
            yield svg.picture(axes, f"Channel load at {freq_mhz:g} MHz", caption)


def calibration(stored: Mapping[str, Any] | None, run: Run) -> Iterator[svg.Picture]:
    for reading in stored["readings"] if stored else ():
        envelope = Envelope.model_validate(reading["trace"])
        with svg.drawing("Time (ms)", _LEVEL, width=svg.THIRD, height=110, legend_rows=1) as axes:
            _draw(axes, envelope, None, per_s=1e3)
            axes.axhline(reading["expected_dbm"], label="expected", **svg.LIMIT_STYLE)
            svg.legend(axes, 2)
            name = words.signal_name(run.rules, reading["signal"])
            yield svg.picture(axes, f"Signal {name} at {reading['freq_mhz']:g} MHz")


def _traces(run: Run, purpose: str) -> list[tuple[CaseResult, TraceRecord]]:
    cases = in_report_order(run.cases)
    return [(case, trace) for case in cases for trace in case.all(TraceRecord) if trace.purpose == purpose]


def _draw(axes: "Axes", envelope: Envelope, threshold_dbm: float | None, per_s: float = 1.0) -> None:
    """The band between each step's least and greatest level, outlined so that a single bin shows."""
    times = per_s * (envelope.start_s + envelope.step_s * (np.arange(len(envelope.highs_dbm)) + 0.5))
    axes.fill_between(times, envelope.lows_dbm, envelope.highs_dbm, color=svg.BLUE, linewidth=0.6, label="trace")
    if threshold_dbm is not None:
        label = f"threshold, {words.number(threshold_dbm)} dBm"
        axes.axhline(threshold_dbm, color=svg.AMBER, linestyle=":", linewidth=1.5, label=label)
    axes.margins(x=0.015, y=0.12)


def _finished(
    axes: "Axes", case: CaseResult, trace: TraceRecord, view: str = "", remark: str = "", columns: int = 3
) -> svg.Picture:
    svg.legend(axes, columns)
    same = [one for one in case.all(TraceRecord) if (one.purpose, one.freq_mhz) == (trace.purpose, trace.freq_mhz)]
    sweep = f", sweep {same.index(trace) + 1} of {len(same)}" if len(same) > 1 else ""
    title = f"{words.case_title(case.step)}, channel {words.channel_name(case.step)}"
    caption = f"Zero span at {trace.freq_mhz:g} MHz, time resolution {words.seconds(trace.bin_s)}."
    caption += f" Evidence: {trace.file}." if trace.file else ""
    return svg.picture(axes, f"{title}{sweep}{view}", f"{caption} {remark}".strip())
