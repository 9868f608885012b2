"""A user's function, compiled, and the messages for what can go wrong with it."""

import functools
import importlib
import inspect
import math
import re
from typing import Any

from wlbench.samplers.wang_landau.own.definitions import Definition
from wlbench.support.errors import InputError

try:
    numba: Any = importlib.import_module("numba")
except ImportError as error:
    raise InputError(
        f"a [[rule]] needs Numba ({error}): install wlbench's extra `rules`, here and on any worker"
    ) from None

LARGEST_MOMENT = 1e40  # The kernel holds a moment times as much as 1e256.

# Without fastmath nothing is fused or reordered, so the bits do not depend on the processor.
inlined: Any = functools.partial(numba.njit, error_model="numpy", forceinline=True)

_UNIFORM = """
def uniform(m, G, share):
    try:
        {results} = function({arguments})
    except Exception:
        return nan, nan, nan
    return float(step), float(m), float(G)
"""


class Function:
    """A rule at one β and γ. `uniform` takes m, G and share, and gives the step, m and G."""

    def __init__(self, definition: Definition, beta: float | None, gamma: float | None) -> None:
        self.definition, self._own = definition, _compiled(definition)
        self._decays = {"beta": beta, "gamma": gamma}
        names: dict[str, Any] = {"function": self._own, "nan": math.nan, **self._decays}
        results, arguments = ", ".join(["step", *definition.moments]), definition.arguments
        exec(_UNIFORM.format(results=results, arguments=", ".join(arguments)), names)
        self.uniform = inlined("UniTuple(float64, 3)(float64, float64, float64)")(names["uniform"])

    def is_sound(self, step: float, m: float, G: float) -> bool:
        moments = 0 <= m <= LARGEST_MOMENT and 0 <= G <= LARGEST_MOMENT
        return moments and 0 <= step <= self.definition.largest_step

    def fault(self, m: float, G: float, share: float) -> InputError:
        """The error for arguments with which it fails."""
        rule, known = self.definition, {"m": m, "G": G, "share": share, **self._decays}
        given = ", ".join(f"{name} = {known[name]:.6g}" for name in rule.arguments)
        try:
            self._own(*(known[name] for name in rule.arguments))
        except Exception as error:
            return InputError(f"{rule} raises {error!r} for {given}")
        results = self.uniform(m, G, share)
        for name, value in zip(("the step", "m", "G"), results, strict=True):
            most = rule.largest_step if name == "the step" else LARGEST_MOMENT
            if not 0 <= value <= most:
                shown = "NaN" if math.isnan(value) else f"{value:.6g}"
                cure = "; largest_step in its table raises that" * (
                    name == "the step" and most < value < math.inf
                )
                return InputError(
                    f"{rule} returns {shown} as {name} for {given}: it must be from 0 to "
                    f"{most:g}{cure}"
                )
        if share:  # With a tail, the walk also asks for the step after a visit.
            return self.fault(results[1], results[2], 0.0)
        return self.unsteady()

    def unsteady(self) -> InputError:
        return InputError(
            f"{self.definition} gives different results for the same arguments, so its runs "
            "could not be repeated: draw no random numbers in it"
        )


@functools.cache
def _compiled(rule: Definition) -> Any:
    names: dict[str, Any] = {"__name__": "__rule__", "__file__": rule.file}
    try:
        exec(compile(rule.source, rule.file, "exec"), names)
    except (Exception, SystemExit) as error:
        raise InputError(f"running {rule.file} for rule {rule.name!r} raised {error!r}") from None
    # The functions that it calls need no decorator, and one that has Numba's gets our options.
    for name, value in list(names.items()):
        plain = getattr(value, "py_func", value)
        if inspect.isfunction(plain) and plain.__globals__ is names:
            names[name] = inlined(plain, boundscheck=True)
    function = names.get(rule.function)
    if not hasattr(function, "nopython_signatures"):
        raise InputError(f"{rule} must be a plain function: take off its decorator")
    return _typed(rule, function)


def _typed(rule: Definition, function: Any) -> Any:
    try:
        function.compile((numba.float64,) * len(rule.arguments))
    except Exception as error:
        raise InputError(f"{rule} does not compile with Numba: {_cause(rule, error)}") from None
    result, types = function.nopython_signatures[0].return_type, numba.types
    parts = list(result) if isinstance(result, types.BaseTuple) and rule.moments else [result]
    numbers = all(isinstance(part, types.Float | types.Integer | types.Boolean) for part in parts)
    if not numbers or len(parts) != 1 + len(rule.moments):
        raise InputError(
            f"{rule} must end in `return {', '.join(['step', *rule.moments])}`, each a real "
            f"number, and not return {result}"
        )
    return function


def _cause(rule: Definition, error: Exception) -> str:
    """The gist of Numba's many lines, with the line of the user's file."""
    text = re.sub(r"\x1b\[[\d;]*m", "", str(error))
    lines = [line.strip() for line in text.splitlines()]
    said = [line for line in lines if line and not line.startswith("Failed in ")]
    gist = " ".join(said[:2]) if said and said[0].endswith(":") else "".join(said[:1])
    place = re.search(rf'{re.escape(rule.file)}(?:", line | \()(\d+)', text)
    return (f"line {place[1]}: " if place else "") + (gist[:300] or repr(error))
