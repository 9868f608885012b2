"""A model as the flags of a command."""

import shlex
from pathlib import Path

from wlbench.model.models import Model
from wlbench.support.arrays import Floats


def model_flags(model: Model, **files: Path) -> str:
    """The flags that give a model. An array that came from no file or seed stands as FILE."""
    flags: dict[str, object] = {"model": model.name, "size": model.size}
    flags |= {"q": model.q} if model.name == "potts" else {}
    flags |= {"field": model.field} if model.field else {}
    sources = model._sources | files
    for key in arrays_of(model):
        flags[key] = sources.get(key, "FILE")
    if "disorder_seed" in sources:
        flags["disorder_seed"] = sources["disorder_seed"]
    return " ".join(f"--{k.replace('_', '-')} {shlex.quote(str(v))}" for k, v in flags.items())


def arrays_of(model: Model) -> dict[str, Floats]:
    """Those that only a file can give, as its rows."""
    arrays = {"site_fields": model.site_fields}
    if "disorder_seed" not in model._sources:
        arrays = {"couplings": model.couplings, **arrays}
    return {key: a.reshape(-1, model.size) for key, a in arrays.items() if a is not None}
