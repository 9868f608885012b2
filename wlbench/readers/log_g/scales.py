"""What a column of values may hold, and ln g from each."""

import math
import re

import numpy as np

from wlbench.readers.log_g.hints import LOG_BASES, NEGATED
from wlbench.support.arrays import Floats

HOLDS = {
    "ln": "ln g",
    "log10": "log10 g",
    "log2": "log2 g",
    "linear": "g itself",
    "minus-ln": "-ln g",
    "minus-log10": "-log10 g",
    "inverse": "1/g",
}
NAMED_LOG = (*LOG_BASES, "log")

_LARGEST_LOG = 1e100
_WEIGHTS = re.compile(r"(?i)weight|muca|multicanon|(\b|_|ln|log\d*)w(\b|_)|(^|\s)- ?l[no]|\b1/g")


def base(scale: str) -> str:
    """A scale without its sign."""
    return NEGATED.get(scale, scale)


def names_weights(text: str) -> bool:
    """Whether a text may speak of W = 1/g. Boltzmann's W is g, so the values must tell which."""
    return bool(_WEIGHTS.search(text))


def likely_scales(meaning: str | None, weights: bool) -> list[str]:
    """The scales that may be taken without a flag."""
    return ["ln", "log10", "linear", *["log2"] * (meaning == "log2"), *[*NEGATED] * weights]


def as_log_g(written: Floats, logs: Floats, scale: str) -> Floats | None:
    """ln g from values and their logarithms, or None if they cannot be in this scale."""
    sign = -1 if scale in NEGATED else 1
    if base(scale) == "linear":
        if np.unique(written[written < 0]).size > 1:
            return None
        return np.where(np.isfinite(logs) & ~np.isnan(written), sign * logs, math.nan)
    signed = sign * written
    if (signed[np.isfinite(logs) | (sign > 0)] > _LARGEST_LOG).any():
        return None
    return np.where(np.abs(signed) > _LARGEST_LOG, math.nan, signed) * LOG_BASES[base(scale)]
