"""Models whose couplings and site fields come from files."""

import shlex
from pathlib import Path
from typing import Any

from wlbench import checks
from wlbench.physics.models import Floats, Model
from wlbench.readers import read_grid


def read_model(
    name: Any,
    size: Any,
    q: Any = None,
    field: Any = None,
    couplings: Path | None = None,
    site_fields: Path | None = None,
    disorder_seed: Any = None,
) -> Model:
    """A model from unchecked values, with paths in place of its two arrays."""
    side = checks.whole("size", size, checks.MIN_SIZE, checks.MAX_SIZE)
    model = Model(
        name,
        side,
        q=q,
        field=field,
        couplings=read_grid(couplings, side, 2) if couplings else None,
        site_fields=read_grid(site_fields, side, 1)[0] if site_fields else None,
        disorder_seed=disorder_seed,
    )
    files = {"couplings": couplings, "site_fields": site_fields}
    model._sources |= {key: str(path.absolute()) for key, path in files.items() if path}
    return model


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
