"""The one table. The larger the study, the more each row stands for."""

import math

from wlbench.report.terminal.tallies import MEASURES, Tally, figure, names, tallies
from wlbench.report.wording import Row, rounded
from wlbench.store.comparisons import Comparison, Ratio
from wlbench.support.text import cell

WIDTH = 100
_MOST_GROUPS = 16  # for the baselines to have rows of their own
_MOST_ROWS = 24
_GAP = "  "
_LEAST_LABEL = 8  # columns, below which a model's label gets a line of its own
_RATIOS = dict(zip(MEASURES, ("sweeps ratio", "CPU ratio", "error ratio"), strict=True))
_SPARE = ("sweeps", "rms error")  # columns that give way to long labels, in this order
_NONE = "-"

Cells = dict[str, str]


def compact(rows: list[Row], found: list[Comparison], *, full: bool) -> tuple[list[str], list[str]]:
    """Its lines, and the sentences that explain them."""
    found = [c for c in found if c.sweeps or c.error]
    if not any(row["started"] or row["scored"] for row in rows):
        return [], []
    baselines = {names(comparison)[1] for comparison in found}
    baseline = baselines.pop() if len(baselines) == 1 else None
    whole = full or len(rows) <= _MOST_GROUPS
    body = _by_group(rows, found, whole=whole, named=baseline is None)
    legend = [
        f"Ratios are to {baseline or 'the method after the slash'}: below 1 is better, and * marks "
        "a 95% interval that excludes 1."
    ] * bool(found)
    if len(body) > _MOST_ROWS and found and not full:
        body = _by_method(found, named=baseline is None)
        legend = [
            f"Each cell has the range of the ratios to {baseline or 'the method after the slash'}, "
            "and in how many settings a 95% interval shows the method to be better/worse."
        ]
    if len(body) > _MOST_ROWS and not full:
        legend.append(f"{len(body) - _MOST_ROWS:,} more rows are left out.")
        body = body[:_MOST_ROWS]
    if any(row["started"] for row in rows):
        legend.append(
            "Costs are to first visit every level; errors are rms in ln g at the last shared sweep."
        )
    return _laid_out(body), legend


def _by_group(rows: list[Row], found: list[Comparison], *, whole: bool, named: bool) -> list[Cells]:
    """A row for each comparison, and for each group in none. `whole` adds baselines and costs."""
    own: dict[int, list[Comparison | None]] = {}
    for comparison in found:
        own.setdefault(id(comparison.row), []).append(comparison)
    baselines: dict[str, set[int]] = {}
    for comparison in found:
        baselines.setdefault(comparison.row["model_label"], set()).add(id(comparison.baseline))
    uneven = len({row["done"] for row in rows}) > 1
    order = {label: k for k, label in enumerate(dict.fromkeys(r["model_label"] for r in rows))}
    body = []
    for row in sorted(rows, key=lambda row: order[row["model_label"]]):
        rivals = baselines.get(row["model_label"], set())
        if id(row) in rivals and not whole:
            continue
        for met in own.get(id(row), [None]):
            method = row["method_label"]
            plain = met and met.alike and row["eta0"] == met.baseline["eta0"]
            if met and (named or (len(rivals) > 1 and not plain)):
                method += f" / {met.baseline['method_label']}"
            ratios = {key: _ratio(getattr(met, key, None)) for key in MEASURES}
            body.append(
                {
                    "model": row["model_label"],
                    "method": method,
                    "runs": f"{row['done']:,}" if uneven else _NONE,
                    "sweeps": _cost(row, "sweeps") if whole or not found else _NONE,
                    _RATIOS["sweeps"]: ratios["sweeps"],
                    "CPU seconds": _NONE if found else _cost(row, "cpu_seconds"),
                    _RATIOS["cpu"]: ratios["cpu"],
                    "rms error": rounded(row["rms_error_mean"], 2),
                    _RATIOS["error"]: ratios["error"],
                }
            )
    return body


def _by_method(found: list[Comparison], *, named: bool) -> list[Cells]:
    return [
        {
            "model": "",
            "method": f"{name} / {baseline}" if named else name,
            "settings": f"{max(len(tally.ratios) for tally in own.values()):,}",
            **{title: _tally(own.get(measure)) for measure, title in _RATIOS.items()},
        }
        for (name, baseline), own in tallies(found).items()
    ]


def _cost(row: Row, unit: str) -> str:
    return "≥ " * bool(row["censored"]) + rounded(row[f"first_equilibration_{unit}_mean"])


def _ratio(ratio: Ratio | None) -> str:
    if ratio is None:
        return _NONE
    if ratio.bound == "unknown":
        return "both censored"
    ends = ratio.value, ratio.low, ratio.high
    value, low, high = (figure(end, 3 if ratio.width < 0.03 else 2) for end in ends)
    star = "*" * (ratio.verdict != "cannot tell")
    if ratio.bound:
        return f"{'≤' if ratio.bound == 'at most' else '≥'} {value}{star}"
    return value if math.isnan(ratio.low + ratio.high) else f"{value} ({low}-{high}){star}"


def _tally(tally: Tally | None) -> str:
    if tally is None:
        return _NONE
    span = "-".join(tally.span) or ("censored" if any(r.bound for r in tally.ratios) else _NONE)
    return f"{span} ({tally.count('better')}/{tally.count('worse')})"


def _room(widths: dict[str, int]) -> int:
    return WIDTH - sum(len(_GAP) + width for width in widths.values())


def _laid_out(body: list[Cells]) -> list[str]:
    """Empty columns go. A label that does not fit in its column gets a line of its own."""
    body = [{title: cell(text) for title, text in row.items()} for row in body]
    titles = [title for title in list(body[0])[2:] if any(row[title] != _NONE for row in body)]
    widths = {title: max(len(title), *(len(row[title]) for row in body)) for title in titles}
    longest = max(len(row["method"]) for row in body) + len(_GAP)
    for title in _SPARE if _RATIOS["error"] in widths or _RATIOS["cpu"] in widths else ():
        if _room(widths) < longest:
            widths.pop(title, None)
    room = _room(widths)

    def fitting(title: str, most: int) -> int:
        return max(len(title), *(len(row[title]) * (len(row[title]) <= most) for row in body))

    method = fitting("method", room - len(_GAP))
    left = room - method - len(_GAP)
    has_column = left >= _LEAST_LABEL and any(0 < len(row["model"]) <= left for row in body)
    widths = {"model": fitting("model", left) if has_column else 0, "method": method, **widths}

    def line(row: Cells) -> str:
        text = _GAP.join(row[title].ljust(width) for title, width in widths.items()).rstrip()
        return text if body[0]["model"] else text.removeprefix(_GAP)

    head = {title: title * bool(width) for title, width in widths.items()}
    lines, before = [line(head), line({t: "-" * width for t, width in widths.items()})], None
    for row in body:
        shown = row | {"model": row["model"] * (row["model"] != before)}
        for title, indent in ("model", ""), ("method", _GAP):
            if len(text := shown[title]) > widths[title]:
                step = WIDTH - len(indent)
                lines += [indent + text[k : k + step] for k in range(0, len(text), step)]
                shown[title] = ""
        lines.append(line(shown))
        before = row["model"]
    return lines
