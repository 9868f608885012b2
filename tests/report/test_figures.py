"""These tests check that figures are fit to print: their size, fonts, colours and error bands."""

import itertools
import math

import matplotlib.style
import numpy as np
import pandas as pd
import pytest
from figure_tools import assert_fits_a_journal
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from wlbench import Model, dos, plots
from wlbench.report import dos_figures, dos_plot, transition_plot
from wlbench.report.dot_plots import Dot, DotPanel, dot_plots
from wlbench.report.drawing import panels, with_legend
from wlbench.report.ranking.profile import draw_profiles
from wlbench.support.figure_style import COLOURS, Style, journal_style, literal, typeset

LABELS = {"study": "s", "model_label": "m", "method_label": "wl", "levels_unvisited": 0}


@pytest.fixture(scope="module")
def result():
    return dos(Model("ising", 4), sweeps=20_000, jobs=1)


def band_at(ax, x):
    """Return the lower and the upper edge of a panel's first band."""
    corners = ax.collections[0].get_paths()[0].vertices
    heights = corners[np.isclose(corners[:, 0], x), 1]
    return heights.min(), heights.max()


def test_the_first_five_colours_differ_in_greyscale_and_all_differ_in_marker():
    """CIE's lightness L* runs from 0 for black to 100 for white paper."""
    rgb = np.array([to_rgb(colour) for colour in COLOURS])
    linear = np.where(rgb < 0.04045, rgb / 12.92, ((rgb + 0.055) / 1.055) ** 2.4)
    lightness = 116 * np.cbrt(linear @ [0.2126, 0.7152, 0.0722]) - 16
    assert min(abs(a - b) for a, b in itertools.combinations(lightness[:5], 2)) > 13
    assert lightness.max() < 75
    assert len({Style.numbered(number).marker for number in range(10)}) == 10


def test_the_error_and_the_heat_have_bands_of_one_standard_error():
    values = [8, 12, 8, 12]  # Their mean is 10, and its standard error is 2/√3.
    error = 2 / math.sqrt(3)
    runs = pd.DataFrame({"run_id": range(4), "rms_error": values, "specific_heat": values})
    frame = runs.merge(pd.DataFrame({"sweeps": [1, 2], "temperature": [1, 2]}), how="cross")
    frame = frame.assign(true_specific_heat=20, **LABELS)
    error_ax, heat_ax, relative_ax = Figure().subplots(3)
    plots.error(frame, error_ax, measure="rms_error")
    plots.specific_heat(frame, heat_ax)
    plots.specific_heat(frame, relative_ax, relative=True)
    assert np.log(np.divide(band_at(error_ax, 2), 10)) == pytest.approx([-error / 10, error / 10])
    assert band_at(heat_ax, 2) == pytest.approx((10 - error, 10 + error))
    assert band_at(relative_ax, 2) == pytest.approx((-50 - 5 * error, -50 + 5 * error))


def test_the_named_style_gives_a_users_own_figure_a_column_and_good_fonts(tmp_path):
    with matplotlib.style.context("wlbench.journal"):
        figure = Figure()
        figure.subplots().set_xlabel("$T$ in K")
        figure.savefig(tmp_path / "a.pdf")
    assert_fits_a_journal(tmp_path / "a.pdf")


def test_the_plot_of_dos_has_95_per_cent_bands_and_ignores_the_users_settings(result, tmp_path):
    grid = np.linspace(4, 1, 31)
    values, errors = result.thermodynamics(grid), result.thermodynamics_error(grid)
    with matplotlib.rc_context({"pdf.fonttype": 3, "savefig.bbox": "tight"}):
        figure = dos_plot.draw_thermodynamics(
            [result], [("", values, errors)], False, ["specific_heat"]
        )
        dos_figures.save(figure, tmp_path / "a.pdf")
    assert_fits_a_journal(tmp_path / "a.pdf")
    ends = np.array([-1.96, 1.96])
    log_g_ax, _, heat_ax = figure.axes
    expected = result.log_g[3] + ends * result.log_g_error[3]
    assert band_at(log_g_ax, result.energy[3]) == pytest.approx(expected)
    expected = values.specific_heat[20] + ends * errors.specific_heat[20]
    assert band_at(heat_ax, 2) == pytest.approx(expected)


def test_the_band_at_the_peak_is_the_heats_own_interval(result):
    heat_ax, _ = transition_plot.draw([result], [""], None, None).axes
    peak = result.transition().peak_temperature
    (heat,) = result.thermodynamics([peak], per_site=True).specific_heat
    (error,) = result.thermodynamics_error([peak], per_site=True).specific_heat
    assert band_at(heat_ax, peak) == pytest.approx((heat - 1.96 * error, heat + 1.96 * error))


def test_a_figure_that_is_too_tall_for_a_page_comes_in_parts():
    figure, axes = panels(list("0123456789"), columns=2)
    assert [len(part.axes) for part in with_legend(figure).parts] == [6, 4]
    assert axes[6].get_title() == "(g) 6"
    assert max(part.get_figheight() for part in figure.parts) < 9


def test_long_labels_keep_within_the_rectangles_that_the_page_cuts_out():
    long = "W" * 90 + " $x^$ eta0=1 L=2"
    rows = [(label, [Dot(3e7, 1e7, 9e7, Style.of(0))]) for label in (long, "q=1 L=2 eta0=0.001")]
    dots = dot_plots([DotPanel(long, "ratio to wl", rows)] * 3, columns=3)
    lines, axes = panels([long, "b"])
    for ax, scale in zip(axes, ["log", "linear"], strict=True):
        ax.plot([0, 123456], [2e-7, 7e-7], label=literal(long))
        ax.set(xlabel="sweeps", ylabel="CPU seconds", yscale=scale)
    with journal_style():
        for figure in map(with_legend, [dots, lines]):
            to_inches, (width, height) = figure.dpi_scale_trans.inverted(), figure.panel_size
            top = figure.get_figheight()
            for column, ax in enumerate(figure.axes):
                box = ax.get_tightbbox().transformed(to_inches)
                assert column * width <= box.x0 < box.x1 <= (column + 1) * width
                assert top - height <= box.y0 < box.y1 <= top
        legend = lines.legends[0].get_window_extent().transformed(to_inches)
    assert 0 <= legend.x0 < legend.x1 <= 6.75
    assert legend.y1 <= top - height


def test_ticks_that_lose_a_power_of_ten_give_it_to_the_label():
    figure, (ax,) = panels(["a"])
    ax.set(xlabel="sweeps", xlim=(0, 150_000), ylabel="error", yscale="log", ylim=(3e-6, 2e-2))
    with_legend(figure)
    assert ax.get_xlabel() == "sweeps / $10^{3}$"
    assert [1000 * float(label.get_text()) for label in ax.get_xticklabels()] == list(
        ax.get_xticks()
    )
    # With AVX-512, NumPy's powers of ten can be off in their last bit.
    assert ax.get_yticks()[0] == pytest.approx(1e-5, rel=1e-12, abs=0)
    assert ax.get_yticklabels()[0].get_text() == "$10^{-5}$"


def test_parameters_are_typeset_and_a_users_dollars_are_not():
    assert typeset("awl eta0=1 J=-1") == r"awl $\eta_0$ = 1, $J$ = −1"
    assert typeset(literal("$a$ L=2")) == r"\$a\$ L=2"


def test_a_profile_marks_a_nearly_solved_problem_without_shading():
    sure, hopeful = (pd.DataFrame([[1, ratio]], index=["a"]) for ratio in (math.inf, 3))
    ax = Figure().subplots()
    draw_profiles(sure, hopeful, {"a": Style.of(0)}, ax)
    line, marker = ax.lines
    assert list(line.get_ydata()) == [50, 50]
    assert marker.get_xydata().tolist() == [[3, 100]]
    (stems,) = ax.collections
    assert [stem.tolist() for stem in stems.get_segments()] == [[[3, 50], [3, 100]]]
