"""junit.xml. It is red exactly when the run's exit code is not 0."""

from collections import Counter
from xml.etree import ElementTree

from harness.record.results import CaseResult, Run
from harness.report import words
from harness.report.shares import share_of

_TAGS = {"fail": "failure", "error": "error", "not-measured": "skipped", "not-applicable": "skipped"}


def junit_xml(run: Run) -> str:
    marks = words.marks(run.labels)
    name = run.rules.id + (f" ({', '.join(marks)})" if marks else "")
    root = ElementTree.Element("testsuites", name="dfs-harness")
    suite = _add(root, "testsuite", name=name, timestamp=run.header.started[:19])

    properties = _add(suite, "properties")
    facts = {"verdict": run.verdict, "rules": run.rules.id, "seed": run.header.seed, "version": run.header.version}
    named = [*facts.items(), *(("label", text) for text in run.labels), *(("deviation", d) for d in run.deviations)]
    for key, value in named:
        _add(properties, "property", name=key, value=str(value))

    for case in run.cases:
        _add_case(suite, run, case)
    if run.verdict == "error":  # skips alone, or passes in a run that was cut off or altered, would look green
        whole = _add(suite, "testcase", classname=f"{run.rules.id}.run", name="the run has a verdict", time="0")
        _add(whole, "error", "\n".join(run.reasons), type="no-verdict", message=" ".join(run.reasons))

    tests = suite.findall("testcase")
    counts = Counter(child.tag for test in tests for child in test)
    totals = {"tests": len(tests), "failures": counts["failure"], "errors": counts["error"]}
    for element in (root, suite):
        element.attrib |= {key: str(count) for key, count in totals.items()}
        element.set("time", f"{sum(map(_bench_s, run.cases)):.3f}")
    suite.set("skipped", str(counts["skipped"]))
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{ElementTree.tostring(root, "unicode")}\n'


def _add_case(suite: ElementTree.Element, run: Run, case: CaseResult) -> None:
    step, text = case.step, _figures(run, case)
    test = _add(suite, "testcase", classname=f"{run.rules.id}.{step.case}", name=step.key, time=f"{_bench_s(case):.3f}")
    tag = _TAGS.get(case.verdict)
    if tag == "skipped":
        _add(test, tag, message=f"{words.VERDICT_WORDS[case.verdict]}: {text}")
    elif tag and not step.required:
        _add(test, "skipped", message=f"{words.VERDICT_WORDS[case.verdict]}, but not required: {text}")
    elif tag:
        _add(test, tag, text, type=case.verdict, message=text)
    _add(test, "system-out", "\n".join([*run.labels, text]))


def _figures(run: Run, case: CaseResult) -> str:
    checks = case.end.checks if case.end else ()
    texts = [case.reason, *(check.text for check in checks if check.text not in case.reason)]
    if (share := share_of(run, case)) and case.interval:
        texts.append(f"95 % interval {share.interval_text}; chance of passing the lab's test {share.chance_text}.")
    if case.void:
        texts.append(f"{words.counted(case.void, 'void trial')}.")
    return " ".join(dict.fromkeys(texts))


def _bench_s(case: CaseResult) -> float:
    """Of every go at the case: others may have run between a fault and its resumption."""
    spans: list[list[float]] = []
    for entry in case.entries:
        if entry.kind == "case-start" or not spans:
            spans.append([])
        spans[-1].append(getattr(entry, "t", 0.0))
    return sum(max(times) - min(times) for times in spans)


def _add(parent: ElementTree.Element, tag: str, text: str | None = None, **attributes: str) -> ElementTree.Element:
    element = ElementTree.SubElement(parent, tag, {key: words.visible(value) for key, value in attributes.items()})
    element.text = text and words.visible(text)
    return element
