"""This module lists the update rules and the schedules for η.

In the formulas, 1_n is 1 at the walker's level and 0 at all others. m and G are a level's first and
second moments: running means of 1_n and its square, which decay by β and γ at each update.

The module imports nothing heavy, so that `--help` is quick.

To build in another rule, change these four places. The tests then find the rule, compare it with
its twin and with exact counts, and check `levels_off` either way.

1. Here, add its `Rule`, with the `Decays` between visits. Set `levels_off` if its gain depends on
   recent visits.
2. In pyx/samplers/wang_landau/rules.pxd, add its name to the enum before `USER`, and its case to
   `visit_step`, where the moments have already decayed. Name it in `has_second` and `has_tail` if
   they apply.
3. In _walk.pyx beside that file, add it to `RULES` and to `walk_by_rule`.
4. In tests/twin.py, add its case to `Twin.update`.

u is the running estimate of ln g.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

HANDOVER_SUFFIX = "-wl"  # A method with this suffix begins with its rule, and goes on as plain WL.
# The kernel divides by powers of the decays. A decay below this is 0 to a float's precision.
LEAST_DECAY = 1e-16
_PAPER = "Dai and Liu (2020)"


@dataclass(frozen=True)
class Decays:
    """These factors say what each update does to a level that the walker is not at.

    Attributes:
        first: the factor by which the first moment that the rule keeps shrinks.
        second: the same for its second moment, if it keeps two.
        tail: the factor by which the level's increment of u shrinks. It is 0 if only a visit adds
            to u.
        largest_step: a bound on what one update adds to u, in units of η. The kernel needs it to
            choose a unit in which u cannot overflow.
    """

    first: float = 0.0
    second: float = 0.0
    tail: float = 0.0
    largest_step: float = 1.0


@dataclass(frozen=True)
class Rule:
    """An update rule says what each step adds to u. The kernel's rules.pxd carries it out.

    Attributes:
        update: its formula, for `wlbench methods`.
        source: where it was published.
        eta0: its default first η.
        parameters: the names of the parameters that it adds to a method.
        decays: returns its `Decays` for given β and γ.
        levels_off: whether its error stops falling, because what a visit adds varies by level.
        first_holds_eta: whether its first moment is a sum of past η, and not of past visits.
        schedule: the only schedule that it goes with unless it hands over, or None for any.
    """

    update: str
    source: str
    eta0: float
    parameters: tuple[str, ...]
    decays: Callable[[float, float], Decays]
    levels_off: bool = False
    first_holds_eta: bool = False
    schedule: str | None = None


RULES = {
    "wl": Rule(
        "u += η at the walker's level",
        "Wang and Landau (2001)",
        1.0,
        (),
        lambda beta, gamma: Decays(),
    ),
    "awl": Rule(
        "m = β m + (1-β) 1_n; u += η √m",
        _PAPER,
        1.0,
        ("beta",),
        lambda beta, gamma: Decays(first=beta, tail=math.sqrt(beta)),
        levels_off=True,
    ),
    "momentum": Rule(
        "m = β m + η 1_n; u += m",
        _PAPER,
        0.1,
        ("beta",),
        lambda beta, gamma: Decays(first=beta, tail=beta, largest_step=1 / (1 - beta)),
        first_holds_eta=True,
    ),
    "rmsprop": Rule(
        "G = γ G + (1-γ) 1_n²; u += η 1_n / √G",
        _PAPER,
        1.0,
        ("gamma",),
        lambda beta, gamma: Decays(first=gamma, largest_step=(1 - gamma) ** -0.5),
        levels_off=True,
    ),
    "adam": Rule(
        "m = β m + (1-β) 1_n; G = γ G + (1-γ) 1_n²; u += η m / √G",
        _PAPER,
        1.0,
        ("beta", "gamma"),
        lambda beta, gamma: Decays(
            first=beta,
            second=gamma,
            tail=beta / math.sqrt(gamma),
            largest_step=((1 - gamma) * (1 - beta**2 / gamma)) ** -0.5,
        ),
        levels_off=True,
    ),
    "adagrad": Rule(
        "G += 1_n²; u += η 1_n / √G",
        f"named in {_PAPER}",
        1.0,
        (),
        lambda beta, gamma: Decays(first=1.0),
        schedule="constant",
    ),
    "adadelta": Rule(
        "G = γ G + (1-γ) 1_n²; d = 1_n √(D + δ) / √(G + δ); D = γ D + (1-γ) d²; u += η d",
        f"named in {_PAPER}",
        10.0,
        ("gamma",),
        # D grows by at most δ a step, and no run is long enough to reach this bound.
        lambda beta, gamma: Decays(gamma, gamma, largest_step=2**12 * (1 - gamma) ** -0.5),
        levels_off=True,
    ),
}

RULE_NAMES = [*RULES, *(name + HANDOVER_SUFFIX for name in RULES if name != "wl")]

SAD = "sad"
SAD_RULE = Rule(
    "u += η at the walker's level, with an η that it sets itself, between the energies of T = "
    "t_min and T = ∞. It seldom reaches levels beyond those, so judge it by its heat error",
    "Pommerenck, Simpson, Perlin and Roundy (2019)",
    1.0,
    ("t_min", "start"),
    lambda beta, gamma: Decays(),
)


def rule_of(name: str) -> Rule:
    """Return the rule that a method of this family begins with."""
    return SAD_RULE if name == SAD else RULES[name.removesuffix(HANDOVER_SUFFIX)]


# This warning goes with each rule whose `levels_off` is true. The cure is its handover to WL.
LEVELS_OFF = (
    "The error levels off instead of falling to 0, as levels where the walker lingers, above all "
    "the ground state, end up too low. That is cured in {cure}."
)


@dataclass(frozen=True)
class Schedule:
    """A schedule says how η falls. The kernel's schedule.pxd carries it out."""

    description: str
    source: str
    parameters: tuple[str, ...]


SCHEDULES = {
    "paper": Schedule(
        "Halve η at each check that finds every level visited; from η ≤ N/t on, η = N/t.",
        f"Belardinelli and Pereyra (2007), as in {_PAPER}",
        ("check_sweeps", "final_eta"),
    ),
    "flat": Schedule(
        "Halve η at each check that finds min H ≥ flatness × mean H. Its error saturates.",
        "Wang and Landau (2001)",
        ("check_sweeps", "flatness", "final_eta"),
    ),
    "samc": Schedule(
        "η = min(η0, t0/t), which for η0 = 1 is t0 / max(t0, t).",
        "Liang, Liu and Carroll (2007)",
        ("check_sweeps", "t0", "final_eta"),
    ),
    "constant": Schedule(
        "η = η0 throughout. Only a rule that shrinks its own steps converges with it.",
        "-",
        ("check_sweeps",),
    ),
}
