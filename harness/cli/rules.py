"""`dfs-harness rules`: the rule sets, and each one's figures with their sources."""

import shutil
import textwrap
from collections import defaultdict
from collections.abc import Iterator, Sequence

import click

from harness.rules.figures import CHECKED_MEANS, Figure
from harness.rules.loader import load_rules, shipped_rules
from harness.rules.model import RuleSet

_MARKS = {True: "checked", False: "UNCHECKED"}


@click.group(invoke_without_command=True)
@click.pass_context
def command(ctx: click.Context) -> None:
    """List the rule sets, or show one."""
    if ctx.invoked_subcommand is None:
        sets = [load_rules(name) for name in shipped_rules()]
        widths = [width := max(len(rules.id) for rules in sets), _page_width() - width - 2]
        lines = [line for rules in sets for line in _columns([rules.id, rules.title], widths)]
        click.echo("\n".join([*lines, "", "`dfs-harness rules show ID` gives each figure with its clause."]))


@command.command()
@click.argument("name", metavar="ID|FILE")
@click.option("--unchecked", "only_unchecked", is_flag=True, help="Show only the figures that are unchecked.")
def show(name: str, only_unchecked: bool) -> None:
    """Show each figure of a rule set, with its clause and whether it is checked."""
    rules = load_rules(name)
    figures = [figure for figure in rules.figures if not (only_unchecked and figure.checked)]
    unchecked = sum(not figure.checked for figure in rules.figures)
    foot = f"{unchecked} of the {len(rules.figures)} figures are unchecked. {CHECKED_MEANS}"
    if unchecked:
        foot += " To confirm or correct one, name it as table.key in a rule set file that extends this one."
    lines = [*_head(rules, with_cases=not only_unchecked), *_tables(rules, figures), "", *_wrapped(foot, _page_width())]
    click.echo("\n".join(lines))


def _head(rules: RuleSet, with_cases: bool) -> Iterator[str]:
    page = _page_width()
    yield from _wrapped(f"{rules.id}: {rules.title}", page)
    if rules.proposal:
        yield from _wrapped(f"PROPOSAL: {rules.proposal}", page)
    channels = [", ".join(map(str, rules.channels.default))] + [
        f"{extra.channel} for {', '.join(extra.cases)}" + " (as information)" * (not extra.required)
        for extra in rules.channels.extra
    ]
    facts = {"extends": ", ".join(rules.based_on), "country": rules.country, "channels": "; ".join(channels)}
    yield ""
    yield from (line for name, fact in facts.items() if fact for line in _columns([name, fact], [8, page - 10]))
    if with_cases:
        yield from ("", "cases")
        yield from (line for case in rules.cases for line in _columns([f"  {case}", rules.clause_of(case)], [21, 57]))


def _tables(rules: RuleSet, figures: list[Figure]) -> Iterator[str]:
    """Laid out as a rule set file is, so that a figure's key can be read off."""
    tables = defaultdict(list)
    for figure in figures:
        steps = figure.key.split(".")
        depth = 2 if steps[0] in ("signals", "bands") else min(1, len(steps) - 1)
        tables[".".join(steps[:depth])].append((".".join(steps[depth:]), figure))
    spare = _page_width() - 80
    key_width, widths = 21 + spare // 4, [38 + spare // 2, 9, 29 + spare // 2]
    for table in sorted(tables, key=lambda table: (bool(table), table.startswith("signals"), table[:5] != "bands")):
        yield from ("", f"[{table}]{_about(rules, table)}" if table else "general")
        for key, figure in tables[table]:
            name = f"  {key}".ljust(key_width)
            *above, last = _columns([name, figure.value], [len(name), max(20, _page_width() - len(name) - 2)])
            if above or len(last) > widths[0]:  # the mark and the clause then go below
                yield from (*above, last)
                last = ""
            yield from _columns([last, _MARKS[figure.checked], figure.clause], widths)


def _about(rules: RuleSet, table: str) -> str:
    signal = rules.signals.get(table.removeprefix("signals.")) if table.startswith("signals.") else None
    if signal is None:
        return ""
    facts = [f"signal {signal.name}" * (signal.name != signal.id), signal.band and f"in band {signal.band}"]
    text = ", ".join(filter(None, [*facts, "the reference signal" * signal.reference_only]))
    return text and f"  {text}"


def _columns(cells: Sequence[str], widths: Sequence[int]) -> Iterator[str]:
    columns = [[cells[0]], *map(_wrapped, cells[1:], widths[1:])]
    for index in range(max(map(len, columns))):
        parts = [column[index] if index < len(column) else "" for column in columns]
        yield "  ".join(map(str.ljust, parts, widths)).rstrip()


def _wrapped(text: str, width: int) -> list[str]:
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return textwrap.wrap(printable, width, break_on_hyphens=False)


def _page_width() -> int:
    return min(max(shutil.get_terminal_size().columns, 80), 140)
