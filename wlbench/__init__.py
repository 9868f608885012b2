"""A benchmark harness for Wang-Landau methods on the Ising and Potts models.

The names here, and `wlbench.plots`, are the public API; docs/python.md describes them. Each is
imported on first use, so that the command line starts quickly.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from wlbench.best import DosResult as DosResult
    from wlbench.best import dos as dos
    from wlbench.campaign.running import StudyResult as StudyResult
    from wlbench.campaign.running import run_study as run_study
    from wlbench.errors import InputError as InputError
    from wlbench.errors import WlbenchError as WlbenchError
    from wlbench.harness.single import RunResult as RunResult
    from wlbench.harness.single import simulate as simulate
    from wlbench.physics.models import Model as Model
    from wlbench.physics.thermodynamics import Thermodynamics as Thermodynamics
    from wlbench.physics.thermodynamics import energy_distribution as energy_distribution
    from wlbench.physics.thermodynamics import thermodynamics as thermodynamics
    from wlbench.references import Reference as Reference
    from wlbench.references import reference as reference
    from wlbench.report.page import write_report as write_report
    from wlbench.report.summary import summarize as summarize
    from wlbench.scoring import Score as Score
    from wlbench.scoring import score as score
    from wlbench.store.database import Database as Database
    from wlbench.study.studies import Study as Study
    from wlbench.walk.methods import Method as Method

__version__ = "0.1.0"

_MODULES = {
    "best": ["DosResult", "dos"],
    "campaign.running": ["StudyResult", "run_study"],
    "errors": ["InputError", "WlbenchError"],
    "harness.single": ["RunResult", "simulate"],
    "physics.models": ["Model"],
    "physics.thermodynamics": ["Thermodynamics", "energy_distribution", "thermodynamics"],
    "references": ["Reference", "reference"],
    "report.page": ["write_report"],
    "report.summary": ["summarize"],
    "scoring": ["Score", "score"],
    "store.database": ["Database"],
    "study.studies": ["Study"],
    "walk.methods": ["Method"],
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names}

if not TYPE_CHECKING:
    __all__ = sorted(_HOMES)

    def __getattr__(name: str) -> Any:
        if name == "plots":
            return importlib.import_module("wlbench.plots")
        if name not in _HOMES:
            raise AttributeError(f"module 'wlbench' has no attribute {name!r}")
        return getattr(importlib.import_module(f"wlbench.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__", "plots"]
