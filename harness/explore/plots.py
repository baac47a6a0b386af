"""The level curve and the heat map, from a finding's figures."""

from collections import defaultdict
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from harness.report import svg

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ZOOM_DB = 2.5
_HEIGHT = 300
_SHADES = ("#7f1710", "#d1603d", "#f4c48a", "#f1ecdc", "#e6eff8")  # darker is worse, in grey print too
_MARKS: dict[str, dict[str, Any]] = {
    "detected": {"marker": ".", "markersize": 3, "markeredgewidth": 0, "color": "#7fa5cc"},
    "missed": {"marker": "x", "markersize": 3.5, "markeredgewidth": 0.9, "color": svg.RED},
}
_HATCHES = {"outside": ("xxx", "outside the rule"), "partly": ("///", "partly outside")}


def level_curves(data: Mapping[str, Any]) -> list[svg.Picture]:
    (lowest, highest), level = data["searched_dbm"], data["level_dbm"]
    caption = "Circles are what was measured, larger for more trials. The line is the mean of the curves that fit them."
    pictures = [_curve(data, "All levels searched", (lowest - 1, highest + 1), 1.0, caption)]
    if level is not None:
        caption = "The band is the 95 % interval of the level at which the rule is just met."
        pictures.append(_curve(data, "Around the threshold", (level - _ZOOM_DB, level + _ZOOM_DB), 0.1, caption))
    return pictures


def heat_maps(data: Mapping[str, Any]) -> list[svg.Picture]:
    return [_heat_map(data), _trials(data)]


def _curve(data: Mapping[str, Any], title: str, ends: tuple[float, float], bin_db: float, caption: str) -> svg.Picture:
    bins = defaultdict(list)
    for row in data["levels"]:
        bins[round(row["level_dbm"] / bin_db)].append(row)
    counts = [sum(row["trials"] for row in rows) for rows in bins.values()]
    levels = [
        sum(row["level_dbm"] * row["trials"] for row in rows) / n for rows, n in zip(bins.values(), counts, strict=True)
    ]
    shares = [100 * sum(row["detections"] for row in rows) / n for rows, n in zip(bins.values(), counts, strict=True)]
    with svg.drawing("Level at the device (dBm)", "Detected (%)", height=220, legend_rows=1) as axes:
        if data["level_dbm"] is not None:
            low, high = (end if bound is None else bound for bound, end in zip(data["interval_dbm"], ends, strict=True))
            axes.axvspan(low, high, color=svg.PALE_BLUE, linewidth=0, label="interval")
        axes.plot([at for at, _ in data["curve"]], [100 * chance for _, chance in data["curve"]])
        axes.scatter(levels, shares, [16 * count**0.7 for count in counts], "none", edgecolors=svg.INK, zorder=3)
        axes.axhline(100 * data["needed"], label=f"rule, {100 * data['needed']:.3g} %", **svg.LIMIT_STYLE)
        if ends[0] <= (test_dbm := data["test_level_dbm"]) <= ends[1]:
            axes.axvline(test_dbm, color=svg.RED, linewidth=1.3, label=f"test level, {test_dbm:g} dBm")
        axes.set(xlim=ends, ylim=(-6, 106))
        svg.legend(axes, 3)
        return svg.picture(axes, title, caption)


def _heat_map(data: Mapping[str, Any]) -> svg.Picture:
    from matplotlib.colors import LinearSegmentedColormap
    from matplotlib.patches import Rectangle

    shades = LinearSegmentedColormap.from_list("detection", _SHADES)
    with svg.drawing(*_labels(data), height=_HEIGHT, legend_rows=2) as axes:
        for share in (0.0, 0.25, 0.5, 0.75, 1.0):
            axes.add_artist(Rectangle((0, 0), 0, 0, color=shades(share), label=f"{100 * share:g} %"))
        named = set()
        for cell in data["cells"]:
            (left, right), (bottom, top) = cell["x"], cell["y"]
            shade = shades(cell["detections"] / cell["trials"]) if cell["trials"] else "#a9b1ba"
            hatch, name = _HATCHES.get(cell["rule"], (None, "")) if cell["trials"] else (None, "cannot be sent")
            style: dict[str, Any] = {"hatch": hatch, "edgecolor": svg.MUTED, "linewidth": 0}
            axes.add_artist(Rectangle((left, bottom), right - left, top - bottom, facecolor=shade, **style))
            if name and name not in named:
                named.add(name)
                axes.add_artist(Rectangle((0, 0), 0, 0, facecolor="none" if hatch else shade, label=name, **style))
        _frame(axes, data)
        svg.legend(axes, 4 if named else 5)
        caption = "From the evenly placed trials alone. Outlined: the weak regions, the worst as 1."
        return svg.picture(axes, "Share of bursts detected", caption)


def _trials(data: Mapping[str, Any]) -> svg.Picture:
    with svg.drawing(*_labels(data), height=_HEIGHT, legend_rows=2) as axes:
        for name, style in _MARKS.items():
            points = dict.fromkeys((x, y) for x, y, detected in data["points"] if detected == (name == "detected"))
            axes.plot([x for x, _ in points], [y for _, y in points], linestyle="", label=name, **style)
        _frame(axes, data)
        svg.legend(axes, 2)
        return svg.picture(axes, "Every trial", "Later trials were aimed at the misses, and so crowd around them.")


def _labels(data: Mapping[str, Any]) -> tuple[str, str]:
    x, y = (f"{axis['label'][:1].upper()}{axis['label'][1:]} ({axis['unit']})" for axis in (data["x"], data["y"]))
    return x, y


def _frame(axes: "Axes", data: Mapping[str, Any]) -> None:
    """The map's extent, and the outline of each region that its axes bound."""
    from matplotlib.patches import Rectangle

    extent = [
        (min(cell[key][0] for cell in data["cells"]), max(cell[key][1] for cell in data["cells"])) for key in "xy"
    ]
    axes.set(xlim=extent[0], ylim=extent[1])
    axes.grid(False)

    def sides(part: Mapping[str, Any], key: str, whole: tuple[float, float]) -> tuple[float, float]:
        low, high = part.get(data[key]["name"], data[key]["ends"])
        return low - (data[key]["ends"][0] - whole[0]), high + (whole[1] - data[key]["ends"][1])

    for number, region in enumerate(data["regions"], 1):
        parts = [part for part in region["parts"] if data["x"]["name"] in part or data["y"]["name"] in part]
        for part in parts:
            (left, right), (bottom, top) = sides(part, "x", extent[0]), sides(part, "y", extent[1])
            outline: dict[str, Any] = {"fill": False, "color": svg.INK, "linewidth": 1.2, "zorder": 4, "clip_on": False}
            axes.add_artist(Rectangle((left, bottom), right - left, top - bottom, **outline))
            if part is parts[0]:
                badge = {"boxstyle": "circle,pad=0.2", "facecolor": "white", "edgecolor": svg.INK}
                axes.text(
                    (left + right) / 2, (bottom + top) / 2, str(number), ha="center", va="center", bbox=badge, zorder=5
                )
