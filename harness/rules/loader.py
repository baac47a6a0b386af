"""Reading a rule set file, and the files that it extends."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import BaseModel, Field, StrictBool

from harness.errors import InputError
from harness.files.names import suggestion
from harness.files.shipped import find, shipped_names
from harness.files.toml import Model, merged, read_toml, require_format, validated
from harness.rules.figures import Figure
from harness.rules.model import RuleSet
from harness.rules.procedures import signal_id

FORMAT = 1
MAX_FILES = 20
MAX_DEPTH = 8
_NOT_FIGURES = ("id", "title", "country", "region", "proposal", "clauses", "channels")
_NOT_FIGURES_OF_A_SIGNAL = ("band", "reference_only")
_ONE_FIGURE = ("pass_rule", "cac_pass_rule", "pulses_by_prf")

Key = tuple[str, ...]


class _Head(Model):
    extends: str | None = None
    remove: tuple[str, ...] = ()
    confirm: tuple[str, ...] = ()


class _Mark(Model):
    clause: str = Field(min_length=1)
    checked: StrictBool = False


@dataclass
class _Layers:
    """What the files read so far add up to."""

    values: dict[str, Any] = field(default_factory=dict)
    marks: dict[Key, _Mark] = field(default_factory=dict)
    readings: dict[Key, str] = field(default_factory=dict)


def shipped_rules() -> list[str]:
    return shipped_names("rules")


def load_rules(name_or_path: str | Path) -> RuleSet:
    """A shipped rule set by its id, or a user's by its path."""
    layers, ids = _Layers(), list[str]()
    for path, head, table in reversed(_chain(find(name_or_path, "rules", "rule set"))):
        table.setdefault(
            "id", "".join(c if c.isascii() and c.isalnum() else "-" for c in path.stem).strip("-")[:64] or "own"
        )
        if ids:
            table.setdefault("title", f"{layers.values['title']}, as changed by {path.name}")
        for key in head.remove:
            _remove(layers, key, path)
        layers.values = merged(layers.values, _unmarked(table, (), _Mark(clause=f"set in {path.name}"), layers, path))
        for key in head.confirm:
            _confirm(layers, key, path)
        # Each file must be whole, so that a mistake is blamed on the file that has it.
        rules = validated(RuleSet, _with_signal_ids(layers.values), path)
        _refuse_borrowed_id(rules.id, path)
        ids.insert(0, rules.id)
    return rules.model_copy(update={"based_on": tuple(ids[1:]), "figures": _figures(rules, layers)})


def _chain(path: Path) -> list[tuple[Path, _Head, dict[str, Any]]]:
    chain: list[tuple[Path, _Head, dict[str, Any]]] = []
    while True:
        table = read_toml(path)
        require_format(table, path, FORMAT)
        del table["format"]
        head = validated(_Head, {key: table.pop(key) for key in _Head.model_fields if key in table}, path)
        for key in table:
            if key in ("figures", "based_on") or key not in (*RuleSet.model_fields, "clause", "checked", "reading"):
                raise InputError(f"{path}: {key}: unknown key{suggestion(key, [*_Head.model_fields, *_own_keys()])}")
        if isinstance(signals := table.get("signals"), dict):
            table["signals"] = {signal_id(name): signal for name, signal in signals.items()}
            if len(table["signals"]) < len(signals):
                raise InputError(f"{path}: signals: one is given twice, in different spellings")
        chain.append((path, head, table))
        if head.extends is None:
            return chain
        try:
            base = find(head.extends, "rules", "rule set", beside=path.parent)
        except InputError as error:
            raise InputError(f"{path}: extends: {error}") from None
        if any(base.samefile(seen) for seen, _, _ in chain):
            raise InputError(f"{path}: extends: a loop: {' -> '.join([*(p.name for p, _, _ in chain), base.name])}")
        if len(chain) == MAX_FILES:
            raise InputError(f"{path}: extends: more than the limit of {MAX_FILES} files in a row")
        path = base


def _own_keys() -> list[str]:
    return [key for key in RuleSet.model_fields if key not in ("figures", "based_on")]


def _unmarked(value: Any, key: Key, mark: _Mark, layers: _Layers, path: Path) -> Any:
    """The plain value. Its marks and readings go into `layers`."""
    if key and (key[0] in _NOT_FIGURES or (key[0] == "signals" and key[-1] in _NOT_FIGURES_OF_A_SIGNAL)):
        return value
    place = f"{path}: {'.'.join(key)}" if key else str(path)
    if len(key) > MAX_DEPTH:
        raise InputError(f"{place}: nested too deeply")
    if not isinstance(value, dict):
        layers.marks[key] = mark
        return value
    table = dict(value)
    if key and (misplaced := [name for name in _Head.model_fields if name in table]):
        raise InputError(f"{place}.{misplaced[0]}: belongs at the top of the file, before the first table")
    if own := {name: table.pop(name) for name in _Mark.model_fields if name in table}:
        mark = validated(_Mark, mark.model_dump() | own, place)
        if not table:
            raise InputError(f'{place}: a mark with no value; to confirm a figure, write confirm = ["{".".join(key)}"]')
    if key and list(table) == ["value"]:
        return _unmarked(table["value"], key, mark, layers, path)
    if key and key[-1] in _ONE_FIGURE:
        inherited = layers.marks.get(key)
        whole = inherited is None or inherited.checked or set(_at(layers.values, key)) <= set(table)
        layers.marks[key] = mark if whole else _Mark(clause=mark.clause)
        return table
    plain = {name: _unmarked(item, (*key, name), mark, layers, path) for name, item in table.items()}
    if (reading := plain.pop("reading", None)) is not None:
        if not isinstance(reading, str):
            raise InputError(f"{place}: reading: should be a sentence in quotes")
        layers.readings[*key, "reading"] = reading
    return plain


def _at(values: Any, key: Key) -> Any:
    for step in key:
        values = getattr(values, step) if isinstance(values, BaseModel) else values[step]
    return values


def _remove(layers: _Layers, typed: str, path: Path) -> None:
    key = tuple(signal_id(typed).split("."))
    try:
        del _at(layers.values, key[:-1])[key[-1]]
    except (KeyError, TypeError):
        if key not in layers.readings:
            raise _no_such_key(layers, "remove", typed, path) from None
    layers.marks = {place: mark for place, mark in layers.marks.items() if place[: len(key)] != key}
    # What is left of a figure is no longer the one that its source gives.
    layers.marks |= {place: _Mark(clause=f"set in {path.name}") for place in layers.marks if key[: len(place)] == place}


def _confirm(layers: _Layers, typed: str, path: Path) -> None:
    key = tuple(signal_id(typed).split("."))
    places = [place for place in layers.marks if place[: len(key)] == key]
    if not places:
        raise _no_such_key(layers, "confirm", typed, path)
    for place in places:
        if not (mark := layers.marks[place]).checked:
            layers.marks[place] = _Mark(clause=f"{mark.clause}; confirmed in {path.name}", checked=True)


def _no_such_key(layers: _Layers, action: str, typed: str, path: Path) -> InputError:
    known = {".".join(place[:length]) for place in layers.marks for length in range(1, len(place) + 1)}
    return InputError(f"{path}: {action}: there is no {typed!r} to {action}{suggestion(typed, sorted(known))}")


def _with_signal_ids(values: dict[str, Any]) -> dict[str, Any]:
    signals = values.get("signals")
    if not isinstance(signals, dict):
        return values
    named = {name: table | {"id": name} if isinstance(table, dict) else table for name, table in signals.items()}
    return values | {"signals": named}


def _refuse_borrowed_id(rules_id: str, path: Path) -> None:
    """A report that names a shipped rule set must mean exactly that one."""
    if rules_id.lower() in shipped_rules():
        shipped = find(rules_id, "rules", "rule set")
        if not path.samefile(shipped) and read_toml(path) != read_toml(shipped):
            raise InputError(
                f'{path}: id: {rules_id!r} is a shipped rule set; give yours its own, such as id = "my-lab"'
            )


def _figures(rules: RuleSet, layers: _Layers) -> tuple[Figure, ...]:
    return tuple(
        Figure(
            key=".".join(key),
            value=layers.readings[key] if key in layers.readings else _text(_at(rules, key), key[-1]),
            clause=mark.clause,
            checked=mark.checked,
        )
        for key, mark in layers.marks.items()
    )


def _text(value: Any, name: str = "") -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.10g}"
    if not isinstance(value, tuple):
        return str(value)
    parts = [f"({', '.join(map(_text, item))})" if isinstance(item, tuple) else _text(item) for item in value]
    if len(value) == 2 and isinstance(value[0], int | float) and name != "pris_us":
        return " to ".join(dict.fromkeys(parts))
    return ", ".join(parts) or "none"
