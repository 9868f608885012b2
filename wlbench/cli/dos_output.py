"""This module prints and draws the results of `dos`, in the form that its flags ask for."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from wlbench.analysis.observables import Observables
from wlbench.cli.dos_models import Case, size_column
from wlbench.cli.estimates import print_estimates
from wlbench.cli.messages import say
from wlbench.cli.output import print_rows
from wlbench.runner import sizes
from wlbench.runner.disorder import disorder_average
from wlbench.runner.dos_result import DosResult
from wlbench.support.arrays import Floats
from wlbench.support.uncertainty import with_error

Labels = dict[str, Any]
"""These leading columns tell one block of rows from the others, such as by its size."""
Block = tuple[Labels, dict[str, Floats]]


@dataclass(frozen=True, eq=False)
class Output:
    """This holds the results, and the flags that say how to show them.

    Attributes:
        cases: the model of each result, with the columns that name it.
        temperatures: those of the rows and the plot.
        applied_fields: the values of `--applied-field`, or None without that flag.
        is_complete: false if the command was stopped, so that some results may be missing or short.
    """

    cases: Sequence[Case]
    results: Sequence[DosResult]
    temperatures: Floats
    applied_fields: Sequence[float] | None
    per_site: bool
    form: str
    plot: Path | None
    is_complete: bool

    def show_levels(self) -> None:
        """Print a row for each level, or for each pair (E, M) of a joint density."""
        # These rows are data for other programs, such as `wlbench score`, so errors stay columns.
        blocks = [(case.columns, self._level_columns(result)) for case, result in self._each()]
        print_rows(*_joined(blocks), self.form)
        if self.plot is None:
            return
        from wlbench.report import dos_figures, dos_plot

        if self.results[0].joint is None:
            self._draw_thermodynamics(list(self._averages()), ["specific_heat"])
        else:
            labels = [_legend(case.columns) for case in self.cases]
            dos_figures.save(dos_plot.draw_joint(self.results, labels, self.per_site), self.plot)

    def show_thermodynamics(self) -> None:
        """Print a row for each temperature. Several instances of a disorder are averaged."""
        is_disordered = "disorder_seed" in self.cases[0].columns and self.is_complete
        curves = list(self._disorder_averages() if is_disordered else self._averages())
        blocks = []
        for labels, values, errors in curves:
            columns = {"temperature": self.temperatures}
            for name in self.results[0].quantities:
                columns[name] = getattr(values, name)
                columns[f"{name}_error"] = getattr(errors, name)
            blocks.append((labels, columns))
        print_estimates(*_joined(blocks), self.form)
        if self.plot is not None:
            self._draw_thermodynamics(curves)

    def show_free_energy(self) -> None:
        """Print a row for each temperature and value of M."""
        profiles, blocks = [], []
        for case, result in self._each():
            for field, labels in self._fields():
                profile = result.free_energy_profile(
                    self.temperatures, per_site=self.per_site, applied_field=field
                )
                columns = {
                    "temperature": np.repeat(profile.temperature, profile.magnetization.size),
                    "magnetization": np.tile(profile.magnetization, profile.temperature.size),
                    "free_energy": profile.free_energy.ravel(),
                    "free_energy_error": profile.free_energy_error.ravel(),
                }
                profiles.append((_legend(case.columns | labels), profile))
                blocks.append((case.columns | labels, columns))
        print_estimates(*_joined(blocks), self.form)
        if self.plot is not None:
            from wlbench.report import dos_figures, dos_plot

            dos_figures.save(
                dos_plot.draw_free_energy(self.results, profiles, self.per_site), self.plot
            )

    def show_transitions(self) -> None:
        """Print a row for each model's transition. Several sizes also get the row `inf`."""
        rows = [
            {"size": size_column(case.model)}
            | case.columns
            | vars(result.transition(per_site=self.per_site))
            for case, result in self._each()
        ]
        self._name_lower_peaks()
        limit = lengths = None
        if len(rows) > 1 and "disorder_seed" not in self.cases[0].columns and self.is_complete:
            lengths = linear_sizes_of(self.cases)
            limit = sizes.extrapolate(self.results, lengths)
            for row, (temperature, error) in zip(rows, sizes.crossings(self.results), strict=True):
                row |= {"crossing_temperature": temperature, "crossing_temperature_error": error}
                row |= {"nu": None, "nu_error": None}
            rows.append(dict.fromkeys(rows[0]) | {"size": "inf"})
            rows[-1] |= {
                "peak_temperature": limit.temperature,
                "peak_temperature_error": limit.temperature_error,
            }
            for name in "latent_heat", "crossing_temperature", "nu":
                rows[-1] |= {key: getattr(limit, key) for key in (name, f"{name}_error")}
            say(limit.description)
            if not all(result.converged for result in self.results):
                say("warning: some sizes have not converged, so do not trust the row inf either.")
            if math.isfinite(limit.temperature) and math.isfinite(limit.crossing_temperature):
                say("The row inf has two estimates of T_c. Quote the one with the smaller error.")
            if math.isfinite(limit.latent_heat) and not self.per_site:
                say("In the row inf, the latent heat is per site. The rows above it have totals.")
        print_estimates(list(rows[0]), [list(row.values()) for row in rows], self.form)
        if self.plot is not None:
            from wlbench.report import dos_figures, transition_plot

            labels = [_legend(case.columns) for case in self.cases]
            dos_figures.save(transition_plot.draw(self.results, labels, limit, lengths), self.plot)

    def _name_lower_peaks(self) -> None:
        """Give a note on each lower peak of the specific heat. The rows have only the highest."""
        for case, result in self._each():
            for temperature, error, height in result._lower_peaks():
                which = f" for {_legend(case.columns)}" if case.columns else ""
                say(
                    f"note: the specific heat{which} has another peak, at T = "
                    f"{with_error(temperature, error)}, which is {height:.0%} as high as the one "
                    "in the table. --thermodynamics shows both."
                )

    def _each(self) -> Iterator[tuple[Case, DosResult]]:
        return zip(self.cases, self.results, strict=True)

    def _fields(self) -> list[tuple[float, Labels]]:
        """Return each applied field, with the column that shows it if the user has named any."""
        if self.applied_fields is None:
            return [(0.0, {})]
        return [(field, {"applied_field": field}) for field in self.applied_fields]

    def _level_columns(self, result: DosResult) -> dict[str, Floats]:
        columns = {key: getattr(result, key) for key in ("energy", "log_g", "log_g_error")}
        if result.joint is not None:
            columns = vars(result.joint)
        divisor = result.model.sites if self.per_site else 1
        return {key: values / divisor for key, values in columns.items()}

    def _averages(self) -> Iterator[tuple[Labels, Observables, Observables]]:
        """Yield the canonical averages of each model in each field, and their errors."""
        for case, result in self._each():
            for field, labels in self._fields():
                values, errors = (
                    function(self.temperatures, per_site=self.per_site, applied_field=field)
                    for function in (result.thermodynamics, result.thermodynamics_error)
                )
                yield case.columns | labels, values, errors

    def _disorder_averages(self) -> Iterator[tuple[Labels, Observables, Observables]]:
        """Yield the results for each size, averaged over its disorder instances."""
        for size, pairs in groupby(self._each(), key=lambda pair: pair[0].columns.get("size")):
            instances = [result for _, result in pairs]
            size_label = {} if size is None else {"size": size}
            rows = "The rows" if size is None else f"The rows of size {size}"
            say(f"{rows} are averages over {len(instances)} instances.")
            if unconverged := sum(not result.converged for result in instances):
                say(
                    f"warning: {unconverged} of them have not converged, so the average may be off."
                )
            for field, labels in self._fields():
                values, errors = disorder_average(
                    instances, self.temperatures, per_site=self.per_site, applied_field=field
                )
                yield size_label | labels, values, errors

    def _draw_thermodynamics(
        self, curves: list[tuple[Labels, Observables, Observables]], quantities: Sequence[str] = ()
    ) -> None:
        from wlbench.report import dos_figures, dos_plot

        assert self.plot is not None
        named = [(_legend(labels), values, errors) for labels, values, errors in curves]
        figure = dos_plot.draw_thermodynamics(self.results, named, self.per_site, quantities)
        dos_figures.save(figure, self.plot)


def _joined(blocks: Iterable[Block]) -> tuple[list[str], list[tuple[Any, ...]]]:
    """Return the columns and rows of blocks that have the same columns, with their labels first."""
    rows: list[tuple[Any, ...]] = []
    for labels, columns in blocks:
        rows += [(*labels.values(), *row) for row in zip(*columns.values(), strict=True)]
    return [*labels, *columns], rows


def linear_sizes_of(cases: Sequence[Case]) -> list[float] | None:
    """Return each model's L, or None if the user has not given them."""
    return [case.linear_size for case in cases if case.linear_size is not None] or None


def _legend(labels: Labels) -> str:
    return ", ".join(f"{name.replace('_', ' ')} {value}" for name, value in labels.items())
