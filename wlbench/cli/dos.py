"""The command that gives the best estimate of ln g for a budget."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from wlbench.cli import options
from wlbench.cli.output import print_rows, progress_bars, say
from wlbench.support import checks
from wlbench.support.errors import InputError

DEFAULT_SECONDS = 10

Text = str | None


@options.with_flags("model", options.MODEL_FLAGS)
def dos(
    model: options.ModelName,
    seconds: Annotated[
        Text, Option(metavar="S", help=f"CPU seconds in all (default {DEFAULT_SECONDS}).")
    ] = None,
    sweeps: Annotated[
        Text, Option(metavar="N", help="Sweeps in all, in place of --seconds: repeatable.")
    ] = None,
    seed: Annotated[Text, Option(metavar="N", help="The random seed (default 1).")] = None,
    jobs: Annotated[
        Text, Option(metavar="N", help="The most threads (default: all usable cores).")
    ] = None,
    walkers: Annotated[
        Text, Option(metavar="N", help="To repeat a result: the walkers that its command names.")
    ] = None,
    thermodynamics: Annotated[
        bool, Option("--thermodynamics", help="Print a row for each temperature instead.")
    ] = False,
    temperatures: Annotated[
        Text, Option(metavar="FROM:TO:COUNT", help="For the rows and the plot (default 0.4:8:77).")
    ] = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw ln g and thermodynamics: .png, .svg, .pdf.")
    ] = None,
    register: Annotated[
        bool, Option("--register", help="Keep the estimate as the model's reference.")
    ] = False,
    form: options.Format = options.Form.table,
    **flags: Any,
) -> None:
    """Print the best estimate of a model's ln g for a budget, with its standard error.

    Example: wlbench dos --model potts --size 32 --seconds 60 --plot potts.png
    """
    from wlbench.analysis.temperatures import read_temperatures
    from wlbench.analysis.thermodynamics import TEMPERATURES
    from wlbench.references.registering import check_registrable
    from wlbench.runner import best
    from wlbench.runner.best_result import QUANTITIES
    from wlbench.study.studies import DEFAULT_SEED

    chosen = options.chosen_model(model, flags)
    grid = TEMPERATURES if temperatures is None else read_temperatures(temperatures)
    if temperatures is not None and not thermodynamics and plot is None:
        raise InputError("--temperatures needs --thermodynamics or --plot")
    if plot is not None:
        from wlbench.report.dos_plot import save_plot
        from wlbench.report.score_plot import check_plot_path

        check_plot_path(plot)
    if register:
        check_registrable(chosen)
    budget = DEFAULT_SECONDS if sweeps is None else None

    with progress_bars() as progress:
        result = best.dos(
            chosen,
            budget if seconds is None else checks.real("seconds", seconds),
            sweeps=_whole("sweeps", sweeps, 1, checks.MAX_SWEEPS),
            seed=DEFAULT_SEED if seed is None else checks.whole("seed", seed, 0, checks.MAX_SEED),
            jobs=_whole("jobs", jobs, 1, checks.MAX_JOBS),
            walkers=_whole("walkers", walkers, 1, 2**20),
            progress=progress,
        )
    say(f"{chosen}: {result.sweeps:,} sweeps in {result.cpu_seconds:.1f} CPU seconds")
    if not result.converged:
        say(f"warning: not converged: {result.warning}. Raise the budget.")

    columns = {"energy": result.energy, "log_g": result.log_g, "log_g_error": result.log_g_error}
    if thermodynamics:
        values, errors = result.thermodynamics(grid), result.thermodynamics_error(grid)
        columns = {"temperature": grid}
        for name in QUANTITIES:
            columns |= {name: getattr(values, name), f"{name}_error": getattr(errors, name)}
    try:
        if register:  # first, so that a closed pipe cannot lose a long run
            say(f"Registered as {result.register()}; `wlbench rescore` scores stored runs with it.")
    finally:
        print_rows(list(columns), zip(*columns.values(), strict=True), form)
        if plot is not None:
            save_plot(result, grid, plot)


def _whole(what: str, given: str | None, low: int, high: int) -> int | None:
    return None if given is None else checks.whole(what, given, low, high)
