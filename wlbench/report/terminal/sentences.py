"""The answer of a study, in plain words."""

from collections import Counter

from wlbench.report.terminal.tallies import MEASURES, Tally, tallies
from wlbench.report.wording import Row, listing
from wlbench.runner.precision import Ending, look, watched
from wlbench.store.comparisons import Comparison
from wlbench.study.studies import Study

_MOST_METHODS = 3  # that get sentences of their own
_WORDS = {  # the occasion, the verb, and what is better and worse
    "sweeps": ("To visit every level", "needs", "fewer sweeps", "more sweeps"),
    "cpu": ("To do so", "needs", "less CPU time", "more CPU time"),
    "error": ("After equal sweeps", "has", "a lower error", "a higher error"),
}


def progress(study: str, rows: list[Row]) -> str:
    done, failed = (sum(row[name] for row in rows) for name in ("done", "failed"))
    runs = sum(row["runs"] + row["absent"] for row in rows)
    text = f"Study {study}: {done:,} of {runs:,} runs done" + f", {failed:,} failed" * bool(failed)
    return text + (", so the figures may change." if done < runs else ".")


def answer(found: list[Comparison]) -> list[str]:
    if not found:
        return ["There is no verdict: that takes two methods on one model and range of levels."]
    if not (by_names := tallies(found)):
        return ["There is no verdict: that takes errors at one sweep and over the same levels."]
    if len(by_names) > _MOST_METHODS:
        return [text for measure in MEASURES if (text := _of_many(measure, by_names))]
    return [
        _of_one(measure, *names, tally)
        for names, own in by_names.items()
        for measure, tally in own.items()
    ]


def _of_one(measure: str, name: str, baseline: str, tally: Tally) -> str:
    when, verb, *sides = _WORDS[measure]
    total, wins, losses = len(tally.ratios), tally.count("better"), tally.count("worse")
    if not wins and not losses:
        return f"{when}, the runs cannot tell whether {name} {verb} {sides[0]} than {baseline}."
    (most, least), (side, other) = (wins, losses), sides
    if losses > wins:
        (most, least), (side, other) = (losses, wins), sides[::-1]
    text = f"{when}, {name} {verb} {side} than {baseline}"
    if total > 1:
        share = f"{most} of {total}" if most < total else "both" if total == 2 else f"all {total}"
        text += f" in {share} settings"
        text += f", and {other} in {least}" * bool(least)
        if unsure := total - most - least:
            text += f"; {unsure} {'is' if unsure == 1 else 'are'} undecided"
    if most == total and tally.span:
        text += f" ({' to '.join(tally.span)} times)"
    return f"{text}."


def _of_many(measure: str, by_names: dict[tuple[str, str], dict[str, Tally]]) -> str:
    when, _, *sides = _WORDS[measure]
    own = {names: all_[measure] for names, all_ in by_names.items() if measure in all_}
    if not own:
        return ""
    baselines = {baseline for _, baseline in own}
    baseline = baselines.pop() if len(baselines) == 1 else "the baseline"
    parts, what = [], " in CPU time" * (measure == "cpu")
    for verdict, side in zip(("better", "worse"), sides, strict=True):
        who = [name for (name, _), t in own.items() if 2 * t.count(verdict) > len(t.ratios)]
        parts += [f"{side}: {listing(who)}"] * bool(who)
    usually = " in most settings" * any(len(tally.ratios) > 1 for tally in own.values())
    if not parts:
        return f"{when}, no method is surely ahead of {baseline} or behind it{what}{usually}."
    return f"{when}, against {baseline}{usually}, {'; '.join(parts)}."


def precision(study: Study, rows: list[Row]) -> list[str]:
    """Whether it was reached, and what stopped each comparison that falls short."""
    if study._precision is None:
        return []
    endings, asked = look(study, rows).endings, f"±{100 * study._precision:.3g}%"
    if not endings:
        return [f"The precision of {asked} does not apply: the study has no comparison."]
    counts = Counter(ending for _, ending in endings)
    kinds = sorted({"errors" if not c.alike else "sweeps" for c, _ in endings}, reverse=True)
    what = f"of {' or '.join(kinds)}"
    if counts[Ending.SHARP] == len(endings):
        runs = [row["runs"] for c, _ in endings for row in (c.row, c.baseline)]
        span = " to ".join(dict.fromkeys(f"{n:,}" for n in (min(runs), max(runs))))
        return [f"Precision reached: every ratio {what} is within {asked}, at {span} replicates."]
    capped = [watched(c) for c, ending in endings if ending is Ending.CAPPED]
    widest = max((ratio.width for ratio in capped if ratio), default=0)
    reasons = {
        Ending.CAPPED: "stopped at the cap of --replicates"
        + (f" (at worst ±{100 * widest:.3g}%)" if widest < 10 else ""),
        Ending.CENSORED: "stopped at censored runs, which need more --sweeps",
        Ending.REFERENCE: "stopped at the reference's own error",
        Ending.NO_RATIO: "had no errors to compare",
        Ending.OPEN: "had runs left to do",
    }
    why = "; ".join(f"{counts[key]:,} {text}" for key, text in reasons.items() if counts[key])
    sharp = f"{counts[Ending.SHARP]:,} of {len(endings):,} ratios {what}"
    return [f"Precision not reached: {sharp} within {asked}; {why}."]
