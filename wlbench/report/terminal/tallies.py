"""How a method fared against its baseline, over all the settings in which they met."""

import math
from dataclasses import dataclass

from wlbench.report.wording import rounded
from wlbench.store.comparisons import Comparison, Ratio

MEASURES = ("sweeps", "cpu", "error")


@dataclass(frozen=True)
class Tally:
    ratios: list[Ratio]

    def count(self, verdict: str) -> int:
        return sum(ratio.verdict == verdict for ratio in self.ratios)

    @property
    def span(self) -> list[str]:
        """The least and the greatest ratio, unless some are only bounds."""
        values = [ratio.value for ratio in self.ratios]
        if any(ratio.bound for ratio in self.ratios) or math.isnan(sum(values)) or not values:
            return []
        return list(dict.fromkeys(map(figure, (min(values), max(values)))))


def figure(ratio: float, decimals: int = 2) -> str:
    return f"{ratio:.{decimals}f}" if 0.1 <= ratio < 9.99 else rounded(ratio, decimals)


def names(comparison: Comparison) -> tuple[str, str]:
    """Its two methods, with their parameters where they have one name."""
    row, baseline = comparison.row, comparison.baseline
    key = "method_label" if row["method"] == baseline["method"] else "method"
    return row[key], baseline[key]


def tallies(found: list[Comparison]) -> dict[tuple[str, str], dict[str, Tally]]:
    """By `names`, then by measure."""
    result: dict[tuple[str, str], dict[str, Tally]] = {}
    for comparison in found:
        for measure in MEASURES:
            if ratio := getattr(comparison, measure):
                own = result.setdefault(names(comparison), {})
                own.setdefault(measure, Tally([])).ratios.append(ratio)
    return result
