"""This module draws the results of `wlbench dos`: ln g, and the thermodynamics that follow."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from wlbench.analysis.joint import FreeEnergyProfile
from wlbench.analysis.observables import Observables
from wlbench.model.picture import Picture
from wlbench.report.dos_figures import (
    INTERVALS_NOTE,
    MAX_PANELS,
    add_legend,
    axis_label,
    draw_curve,
    numbered_styles,
    set_letter,
    titled_figure,
)
from wlbench.runner.dos_result import DosResult
from wlbench.support.figure_style import COLOURS, Style, journal_style, literal, typeset

_MAX_PROFILES = 5  # F(M) is drawn at no more than this many temperatures.
_MAX_JOINT_RESULTS = 4  # Each has a row of two panels, and more would not fit on a page.
# A fold's monomers are this many points wide, divided by its extent in lattice spacings.
_MONOMER_POINTS, _MAX_MONOMER_POINTS = 50, 9
_SOLID_MONOMER_FACTOR = 0.6  # In three dimensions they are smaller, so that the bonds show.


@journal_style()
def draw_thermodynamics(
    results: Sequence[DosResult],
    curves: Sequence[tuple[str, Observables, Observables]],
    per_site: bool,
    quantities: Sequence[str] = (),
) -> Figure:
    """Draw each result's ln g and its error, and then some quantities, or all, against T.

    Each of the `curves` has a label, the canonical averages, and their standard errors.
    """
    largest = results[-1]
    model = largest.model
    quantities = quantities or largest.quantities
    picture = model.picture(largest._finding.lowest_state)
    other_panels = 2 + (picture is not None)
    note = INTERVALS_NOTE
    if model.bins.clamps:
        note += "; the end bins of ln g include all states beyond them"
    if other_panels + len(quantities) > MAX_PANELS:
        note += f"; the first {MAX_PANELS - other_panels} of {len(quantities)} quantities are drawn"
        quantities = quantities[: MAX_PANELS - other_panels]
    figure, axes = titled_figure(results, other_panels + len(quantities), note)
    curve_labels = [label for label, _, _ in curves]
    result_labels = _result_labels(results, curve_labels)
    styles = numbered_styles([*curve_labels, *result_labels])

    log_g_ax, error_ax, *other_axes = axes
    for result, label in zip(results, result_labels, strict=True):
        sites = result.model.sites if per_site else 1
        energy, error = result.energy / sites, result.log_g_error / sites
        draw_curve(log_g_ax, energy, result.log_g / sites, error, styles[label], label)
        draw_curve(error_ax, energy, error, None, styles[label], label)
    energy_label = axis_label(model, "energy", per_site)
    log_g_label = r"$\ln g(E)/N$" if per_site else r"$\ln g(E)$"
    log_g_ax.set(xlabel=energy_label, ylabel=log_g_label)
    error_ax.set(xlabel=energy_label, ylabel=f"standard error of {log_g_label}", ylim=(0, None))

    for ax, name in zip(other_axes, quantities, strict=False):
        for label, values, errors in curves:
            y, y_errors = getattr(values, name), getattr(errors, name)
            draw_curve(ax, values.temperature, y, y_errors, styles[label], label)
        y_label = axis_label(model, name, per_site and name in largest._extensive)
        ax.set(xlabel=axis_label(model, "temperature"), ylabel=y_label)
    add_legend(figure, [log_g_ax, other_axes[0]], model)
    if picture is not None:
        _draw_picture(figure, axes[-1], picture, largest.lowest_energy)
    return figure


def _result_labels(results: Sequence[DosResult], curve_labels: list[str]) -> list[str]:
    """Label each result like its curve. If they do not pair off, only its size labels it."""
    has_fields = any("field" in label for label in curve_labels)
    if len(curve_labels) == len(results) and not has_fields:
        return curve_labels
    sizes = [f"size {result.model.size_label}" for result in results]
    return sizes if len(set(sizes)) > 1 else [""] * len(results)


def _draw_picture(figure: Figure, ax: Axes, picture: Picture, energy: float) -> None:
    """Draw a state, such as a protein's fold. The first species is dark, and the others light."""
    is_solid = picture.points.shape[1] == 3
    if is_solid:
        letter = ax.get_title("left").strip("()")
        ax.remove()
        # From this direction, no two nearby sites of a cubic lattice hide each other.
        ax = figure.add_subplot(ax.get_subplotspec(), projection="3d", elev=17, azim=-68)
        set_letter(ax, letter)
    _set_title(ax, f"lowest state found, E={energy:g}")
    for ends in picture.points[picture.bonds]:
        ax.plot(*ends.T, color="0.45", linewidth=1.4)
    size = min(_MAX_MONOMER_POINTS, _MONOMER_POINTS / (1 + np.ptp(picture.points, axis=0).max()))
    if is_solid:
        size *= _SOLID_MONOMER_FACTOR
    species = np.array(list(picture.species))
    faces = COLOURS[0], "white", *COLOURS[1:]
    for name, face in zip(np.unique(species), faces, strict=False):
        points = picture.points[species == name].T
        ax.plot(*points, "o", color="black", markerfacecolor=face, markersize=size, label=name)
    ax.margins(0 if is_solid else 0.12)
    ax.set_aspect("equal", adjustable="box" if is_solid else "datalim")
    ax.set_axis_off()
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, 0.02), ncols=len(faces))


@journal_style()
def draw_joint(results: Sequence[DosResult], labels: Sequence[str], per_site: bool) -> Figure:
    """Draw ln g(E, M) in colour beside its standard error, for each of the last few results."""
    shown = list(zip(results, labels, strict=True))[-_MAX_JOINT_RESULTS:]
    note = f"the last {len(shown)} of {len(results)} are drawn" if len(shown) < len(results) else ""
    figure, axes = titled_figure(results, 2 * len(shown), note, columns=2)
    log_g_label = r"$\ln g(E, M)/N$" if per_site else r"$\ln g(E, M)$"
    for index, (result, label) in enumerate(shown):
        joint, sites = result.joint, result.model.sites if per_site else 1
        assert joint is not None
        energies, row = np.unique(joint.energy, return_inverse=True)
        order_values, column = np.unique(joint.magnetization, return_inverse=True)
        quantities = {
            log_g_label: joint.log_g,
            f"standard error of {log_g_label}": joint.log_g_error,
        }
        for ax, (name, values) in zip(axes[2 * index :], quantities.items(), strict=False):
            table = np.full((energies.size, order_values.size), np.nan)
            table[row, column] = values / sites
            # The default colours, viridis, grow steadily lighter, and so survive greyscale.
            mesh = ax.pcolormesh(
                order_values / sites, energies / sites, table, shading="nearest", rasterized=True
            )
            figure.colorbar(mesh, label=name)
            _set_title(ax, label)
            ax.set_xlabel(axis_label(result.model, "order_parameter", per_site))
            ax.set_ylabel(axis_label(result.model, "energy", per_site))
    return figure


@journal_style()
def draw_free_energy(
    results: Sequence[DosResult], profiles: Sequence[tuple[str, FreeEnergyProfile]], per_site: bool
) -> Figure:
    """Draw F(M) above its minimum at a few evenly spread temperatures, a panel for each profile."""
    shown = profiles[-MAX_PANELS:]
    note = INTERVALS_NOTE
    if len(shown) < len(profiles):
        note += f"; the last {len(shown)} of {len(profiles)} are drawn"
    figure, axes = titled_figure(results, len(shown), note)
    model = results[-1].model
    for ax, (label, profile) in zip(axes, shown, strict=True):
        count = profile.temperature.size
        rows = np.unique(np.linspace(0, count - 1, _MAX_PROFILES).round().astype(int))
        for number, row in enumerate(rows):
            values = profile.free_energy[row] - profile.free_energy[row].min()
            errors, name = profile.free_energy_error[row], f"T={profile.temperature[row]:.4g}"
            draw_curve(ax, profile.magnetization, values, errors, Style.numbered(number), name)
        _set_title(ax, label)
        difference = r"F(M) - F_\mathrm{min}"
        ax.set_xlabel(axis_label(model, "order_parameter", per_site))
        ax.set_ylabel(f"$({difference})/N$" if per_site else f"${difference}$")
    add_legend(figure, axes, model)
    return figure


def _set_title(ax: Axes, label: str) -> None:
    ax.set_title(typeset(literal(label)), y=1, pad=5)
