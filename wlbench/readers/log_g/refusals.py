"""Kinds of refusal that the reader itself acts on."""

from wlbench.support.errors import InputError

CHECK = "Check --model, --size and --q"


class Misfit(InputError):
    """A table is not of this model's g(E), so it is no rival to another in the same file."""


class Forcible(Misfit):
    """A misfit for which --force may be right. It is advised only if its result bears that out."""
