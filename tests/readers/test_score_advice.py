"""A refusal names the true cause, and the flags that it advises give the right ln g."""

import math
import re
from functools import partial

import numpy as np
import pytest
from file_tools import FILES, ISING, assert_reads, noisy, read_as, rows

from wlbench import score
from wlbench.model.models import Model
from wlbench.references import exact_counts, reference
from wlbench.support.errors import InputError

E = ISING.energies
POTTS = Model("potts", 4)
FIELD = Model("ising", 4, field=0.5)
RANDOM = np.random.default_rng(3).random(200)


@pytest.fixture
def read(tmp_path):
    return partial(read_as, tmp_path / "dos.dat")


def refusal(read, *given, **hints):
    with pytest.raises(InputError) as caught:
        read(*given, **hints)
    return str(caught.value)


def advised(message):
    flags = re.findall(r"--([a-z-]+)(?: (\S+))?", message.partition("pass ")[2])
    return {name.replace("-", "_"): value or True for name, value in flags}


def test_the_weights_of_another_program():
    result = score(FILES / "muca_weights.txt", Model("ising", 4))
    assert result.rms_error < 1e-8 and "is -ln g" in result.reading


@pytest.mark.parametrize("model", [ISING, POTTS, FIELD], ids=str)
def test_weights_are_read_by_their_header_or_an_advised_flag(read, model):
    u, energy = noisy(model), reference(model).energy
    for name, values in ("ln W", 9 - u), ("log10_w", -u / math.log(10)), ("weight", np.exp(-u)):
        assert_reads(read(f"E {name}\n" + rows(energy, values), model), u)
        assert_reads(read("# multicanonical weights\n\n" + rows(energy, values), model), u)
        hints = advised(refusal(read, rows(energy, values), model))
        assert_reads(read(rows(energy, values), model, **hints), u)
    assert_reads(read("E -ln(g)\n" + rows(energy, -u), model), u)
    assert_reads(read("E lnW\n" + rows(energy, u), model), u)  # Boltzmann's W
    for content in "E ln_g\n" + rows(energy, -u), rows(-u):
        assert advised(refusal(read, content, model)) == {"scale": "minus-ln"}


@pytest.mark.parametrize("mark", [0, math.inf, -math.inf, 1e30])
def test_weights_with_marks(read, mark):
    u = np.where(E < 100, noisy(ISING) + 50, np.nan)
    assert_reads(read("E lnW\n" + rows(E, np.nan_to_num(-u, nan=mark))), u)


def test_a_stated_scale_is_taken_but_doubted(read):
    assert "upside down" in read(rows(E, -noisy(ISING)), scale="ln").reading


CURABLE = {
    "log2": lambda u: rows(E, u / math.log(2)),
    "log10 named ln": lambda u: "E ln_g\n" + rows(E, u / math.log(10)),
    "half the energy": lambda u: rows(E / 2, u),
    "shifted energy": lambda u: rows(E + 1000, u),
    "stale header": lambda u: "# L = 16\n" + rows(E, u),
    "overflow bin": lambda u: rows([*E, 999], [*u, 5]) + "1003 6\n",
    "wrong name": lambda u: "E ln_f S2\n" + rows(E, np.full(63, 1e-8) * (1 + E % 3), u),
}


@pytest.mark.parametrize("case", CURABLE)
def test_following_the_advice_gives_the_estimate(read, case):
    content = CURABLE[case](u := noisy(ISING))
    assert_reads(read(content, **advised(refusal(read, content))), u)


def test_rows_without_energies_are_advised_as_levels_or_as_bins(read):
    u = np.where(E <= -40, noisy(ISING) + 50, np.nan)
    for values in u[:22], np.insert(u[:22], 1, 0):
        for content in rows(values), rows(values).replace(".", ","):
            assert_reads(read(content, **advised(refusal(read, content))), u)


@pytest.mark.parametrize("first", [1, 2, 3, 9])
def test_a_window_is_not_advised_to_begin_at_the_ground_state(read, first):
    assert "pass" not in refusal(read, rows(noisy(ISING)[first:26]))


def of(model, factor=1):
    return rows(model.energies * factor, noisy(model))


T = np.arange(1, 5, 0.1)
WALK = E[(20 + 9 * RANDOM).astype(int)]
HOPELESS = {
    "smaller L": (lambda u: of(Model("ising", 6)), "L = 6"),
    "larger L": (lambda u: of(Model("ising", 10)), "L = 10"),
    "smaller L per site": (lambda u: of(Model("ising", 4), 1 / 16), "another L"),
    "larger L per site": (lambda u: of(Model("ising", 16), 1 / 256), "another L"),
    "another L without energies": (lambda u: rows(noisy(Model("ising", 6))), "L = 6 has 35"),
    "another L and its header": (lambda u: "# L = 6\n" + of(Model("ising", 6)), "L = 6"),
    "Potts": (lambda u: of(POTTS), "no such level"),
    "merged bins": (lambda u: rows(E[1::2], np.logaddexp(u[1::2], u[2::2])), "merge"),
    "per site": (lambda u: rows(E, u / 64), "per site"),
    "three times": (lambda u: rows(E, 3.3 * u), "no scale explains"),
    "typo": (lambda u: rows(E, [*u[:9], "1x.5", *u[10:]]), "repair or remove"),
    "empty": (lambda u: "E\tln g\tH\n" + rows(E, 900 + E % 7, form="{}\t\t{}"), "'ln_g'. is empty"),
    "empty, beside the exact": (lambda u: "E,ln_g,exact\n" + rows(E, u, form="{},,{}"), "empty"),
    "NaN": (lambda u: rows(E, u * math.nan), "column 2 is empty"),
    "zeros": (lambda u: "E lng\n" + rows(E, u * 0), "nothing but 0"),
    "energies alone": (lambda u: "E lng\n" + rows(E), "values is empty"),
    "histogram": (lambda u: rows(E, (9000 + 999 * RANDOM[:63]).round()), "no table.*histogram"),
    "canonical histogram": (lambda u: "E hist\n" + rows(E, np.exp(u - E / 20)), "histogram"),
    "entropy by temperature": (lambda u: "beta S\n" + rows(T, 44 - 9 / T), "no table.*temperature"),
    "bare thermodynamics": (lambda u: rows(T, -128 / T, T / 3), "no table.*temperature"),
    "time series": (lambda u: rows(range(200), WALK, RANDOM), "no table.*time series"),
    "bare time series": (lambda u: rows(WALK / 64), "no table.*time series"),
    "convergence": (lambda u: "sweeps error\n" + rows(range(63), 1 / u), "no table.*time"),
    "magnetisation": (lambda u: rows(E, 1 / (1 + np.exp(E / 20 + 3)) * 64), "no table.*unlike"),
}


@pytest.mark.parametrize("case", HOPELESS)
def test_no_flag_is_advised_where_none_gives_the_right_score(read, case):
    write, cause = HOPELESS[case]
    message = refusal(read, write(noisy(ISING)))
    assert re.search(cause, message)
    assert not re.search("--(force|scale|lines|column|missing|energy )", message)


def test_points_between_thousands_are_not_advised_as_a_scale(read):
    model = Model("ising", 4)
    content = rows(model.energies, exact_counts(model), form="{:.0f};{:,}").replace(",", ".")
    assert refusal(read, content, model).endswith("as in 1.728 for 1728: save it without")


@pytest.mark.parametrize("q", [3, 5, 8])
def test_another_q_is_not_advised_as_another_base(read, q):
    assert "pass" not in refusal(read, of(Model("potts", 4, q=q)), POTTS)


@pytest.mark.parametrize(
    ("name", "cause"),
    [("empty_values.csv", "'ln_g'. is empty"), ("thermodynamics.txt", r"no table of g\(E\)")],
)
def test_files_without_an_estimate(name, cause):
    for scale in None, "ln":
        with pytest.raises(InputError, match=cause):
            score(FILES / name, Model("ising", 4), scale=scale)
