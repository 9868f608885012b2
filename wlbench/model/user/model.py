"""A user's model as the rest of wlbench sees it. This module does not load Numba by itself."""

import hashlib
import json
import shlex
import warnings
from collections.abc import Mapping
from dataclasses import asdict
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from wlbench.model.bins import EnergyBins, read_energy_range
from wlbench.model.moves import State
from wlbench.model.system import System, as_flags
from wlbench.model.user.definition import Definition, Findings, PortableCode
from wlbench.model.user.exact import exact_table
from wlbench.model.user.functions import UserFunctions
from wlbench.model.user.source_text import path_and_source
from wlbench.model.user.states import StateForm
from wlbench.support import checks
from wlbench.support.arrays import Floats, Ints
from wlbench.support.assignments import as_text, read_assignments
from wlbench.support.errors import InputError, WlbenchError
from wlbench.support.label_parts import Defaults, named_defaults
from wlbench.support.user_code.compiling import load_numba
from wlbench.support.user_code.signatures import written_defaults
from wlbench.support.user_code.trials import Trial, run_trials
from wlbench.support.user_code.watching import supervised

if TYPE_CHECKING:
    from wlbench.model.user.moves import UserMoves

_MAX_SIZE = 2**31 - 1
# These findings say what the model is, beyond its text and its flags. They belong to its key.
_FINDINGS_IN_KEY = ("fingerprint", "bin_count", "lowest_bin", "bin_width")


class UserModel(System):
    """Unless `may_run`, the model serves only to read stored results, and never runs its code."""

    def __init__(
        self,
        definition: Definition,
        findings: Findings,
        code: PortableCode | None,
        *,
        may_run: bool,
    ) -> None:
        self._code = code
        self._definition, self._findings, self._may_run = definition, findings, may_run
        self._exact: tuple[Ints, Floats] | None = None
        self._exact_is_pending = findings.defines_exact and may_run
        self.name, self.size = definition.name, definition.size or findings.sites
        self.observables, self.continuous = tuple(findings.observables), findings.continuous
        if not findings.exact_levels:
            self.resolution = float(self.bins.spacing)
        if self.resolution is not None and definition.resolution is None:
            self.reading = (
                f"{self}: its energies are put into bins of width {self.resolution:g}. "
                "--resolution chooses another width."
            )

    def settings(self) -> dict[str, Any]:
        """`restored_model` rebuilds the model from these, without running its code."""
        exact = self.exact_log_g()
        return {
            "name": self.name,
            **self._flag_values(),
            "code": {
                "path": self._definition.path,
                "source": self._definition.source,
                "findings": asdict(self._findings),
                "exact": None if exact is None else [column.tolist() for column in exact],
            },
        }

    def __str__(self) -> str:
        """The label ends with the key, because two files may have the same name."""
        size = "" if self._definition.size is None else f"size={self.size}"
        return " ".join(filter(None, [self.name, size, self.variant, f"key={self.key[:6]}"]))

    @property
    def sites(self) -> int:
        return self._findings.sites

    @cached_property
    def bins(self) -> EnergyBins:
        return self._findings.bins(self._definition)

    @cached_property
    def moves(self) -> "UserMoves":
        if not self._may_run:
            raise InputError(
                f"{self} comes from a database, and would run the code that is stored there: pass "
                "allow_commands=True if you trust it"
            )
        load_numba(self.name)
        from wlbench.model.user import machine_code
        from wlbench.model.user.c_functions import c_functions
        from wlbench.model.user.compiled import CompiledFunctions
        from wlbench.model.user.moves import UserMoves

        functions, findings = UserFunctions(self._definition), self._findings
        example = functions.start(np.random.SeedSequence(0))
        form = StateForm(functions, example, findings.is_constant)
        made = None if self._code is None else machine_code.loaded(self._code)
        made = made or c_functions(CompiledFunctions(form))
        moves = UserMoves(form, made, self.bins, exact_levels=findings.exact_levels)
        if moves.fingerprint() != findings.fingerprint:
            raise WlbenchError(
                f"{self.name} does not do here what it did in its trial: a file that it reads, or "
                "a module that it imports, has changed or is different on this machine"
            )
        return moves

    def starting_state(self, seed: np.random.SeedSequence) -> State:
        return self.moves.form.start(seed)

    @property
    def log_states(self) -> float:
        return self._findings.log_states or 0.0

    @property
    def log_states_known(self) -> bool:
        return self._findings.log_states is not None

    @property
    def likely_bins(self) -> tuple[int, int]:
        seen = self._findings.energies_seen
        first, last = self.bins.bin_of([seen[0], seen[-1]]).tolist()
        return first, last

    def exact_log_g(self) -> tuple[Ints, Floats] | None:
        """`exact` may be slow, so it is called only once a command needs the reference."""
        if self._exact_is_pending:
            call = partial(exact_table, self._definition, self._findings)
            (self._exact,) = run_trials([Trial(f"`exact` in {self.name}", call)])
            self._exact_is_pending = False
        return self._exact

    @property
    def why_not_counted(self) -> str:
        return "its code has no function `exact` that gives one"

    @property
    def walker_bytes(self) -> int:
        return self._findings.state_bytes

    @property
    def user_code(self) -> str:
        return self.name

    @cached_property
    def key(self) -> str:
        found = {name: getattr(self._findings, name) for name in _FINDINGS_IN_KEY}
        return _digest(self._flag_values() | found | {"digest": self._definition.digest})

    @property
    def key_without_code(self) -> str:
        return _digest(self._flag_values() | {"name": self.name})

    @property
    def variant(self) -> str:
        definition = self._definition
        words = [f"{name}={as_text(value)}" for name, value in definition.parameters]
        if definition.energy_range is not None:
            words.append("range={:.15g}:{:.15g}".format(*definition.energy_range))
        if definition.resolution is not None:
            words.append(f"resolution={definition.resolution:.15g}")
        return " ".join(words)

    def label_defaults(self) -> Defaults:
        written = written_defaults(self._definition.source, "start")
        written.pop("size", None)
        return named_defaults(written)

    def study_keys(self) -> dict[str, Any]:
        return self._flag_values()

    def file_keys(self) -> list[str]:
        return ["model"]

    def file_text(self, key: str) -> str:
        return self._definition.source

    def file_name(self, key: str) -> str:
        return f"{Path(self.name).stem}.py"

    @property
    def knows_its_files(self) -> bool:
        return Path(self._definition.path).is_absolute()

    def flags(self, **files: Path) -> str:
        path = files.get("model", self._definition.path if self.knows_its_files else "FILE.py")
        values = {"model": path} | self._flag_values() | {"set": None}
        words = [as_flags(values)]
        for name, value in self._definition.parameters:
            words.append(shlex.join(["--set", f"{name}={as_text(value)}"]))
        return " ".join(words)

    def _flag_values(self) -> dict[str, Any]:
        """Return the keys that the user gave, in a form that `new_model` takes."""
        definition, ends = self._definition, self._definition.energy_range
        values = {
            "size": definition.size,
            "set": dict(definition.parameters) or None,
            "energy_range": None if ends is None else "{!r}:{!r}".format(*ends),
            "resolution": definition.resolution,
        }
        return {key: value for key, value in values.items() if value is not None}


def new_model(given: Any, **keys: Any) -> UserModel:
    """Try the code in a file, a module or a dict of functions, and return it as a model."""
    definition = _definition(*path_and_source(given), keys)
    # The key lets several grids of a study share one trial. Its text tells 1 from 1.0 and True.
    trial = Trial(definition.name, partial(_tried, definition), key=repr(definition))
    ((findings, code),) = run_trials([trial])
    for doubt in findings.doubts:
        warnings.warn(doubt, stacklevel=4)  # This is the line that called `Model`.
    return UserModel(definition, findings, code, may_run=True)


def restored_model(settings: Mapping[str, Any], may_run: bool) -> UserModel:
    """Rebuild a model from its `settings`. This runs none of its code."""
    try:
        code = settings["code"]
        definition = _definition(code["path"], code["source"], settings)
        model = UserModel(definition, Findings(**code["findings"]), None, may_run=may_run)
        if code["exact"] is not None:
            bins, log_g = code["exact"]
            model._exact = np.array(bins, np.int64), np.array(log_g, np.float64)
    except (KeyError, TypeError, ValueError):
        raise WlbenchError(f"the stored model {settings['name']!r} is damaged") from None
    model._exact_is_pending = False
    return model


def _definition(path: str, source: str, keys: Mapping[str, Any]) -> Definition:
    size, resolution, ends = (keys.get(key) for key in ("size", "resolution", "energy_range"))
    return Definition(
        path=path,
        source=source,
        size=None if size is None else checks.whole("size", size, 1, _MAX_SIZE),
        parameters=tuple(sorted(read_assignments(keys.get("set")).items())),
        resolution=None if resolution is None else checks.positive("resolution", resolution),
        energy_range=None if ends is None else read_energy_range(ends),
    )


def _tried(definition: Definition) -> tuple[Findings, PortableCode | None]:
    load_numba(definition.name)
    from wlbench.model.user.trial import try_model

    return supervised(partial(try_model, definition))


def _digest(data: Any) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()
