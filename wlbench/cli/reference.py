"""The command that prints a model's reference."""

from typing import Any

from wlbench.cli import options
from wlbench.cli.output import print_rows, progress_bars, say


@options.with_flags("model", options.MODEL_FLAGS)
def reference(
    model: options.ModelName,
    form: options.Format = options.Form.table,
    **flags: Any,
) -> None:
    """Print a model's true or best known ln g: a row for each level, with any exact count.

    Example: wlbench reference --model ising --size 16 --format csv
    """
    import wlbench.references as references

    chosen = options.chosen_model(model, flags)
    with progress_bars() as progress:
        found = references.reference(chosen, progress)
        counts = references.exact_counts(chosen, progress) if found.exact else None
    columns: dict[str, list[Any]] = {
        "energy": found.energy.tolist(),
        "log_g": found.log_g.tolist(),
        "log_g_error": found.log_g_error.tolist(),
        "count": [None] * found.bins.size if counts is None else _all_digits(counts),
    }
    say(f"{chosen}: {found.bins.size:,} levels ({found.origin})")
    if not found.exact:
        say(f"It took {found.cpu_seconds:,.0f} CPU seconds: {found.command}")
    print_rows(list(columns), zip(*columns.values(), strict=True), form)


def _all_digits(counts: list[int]) -> list[str]:
    """Python's own `str` refuses an integer of more than 4,300 digits."""
    from flint import fmpz

    return [str(fmpz(count)) for count in counts]
