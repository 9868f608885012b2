"""Models whose couplings and site fields come from files."""

from pathlib import Path
from typing import Any

from wlbench.model.models import Model
from wlbench.readers import read_grid
from wlbench.support import checks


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
