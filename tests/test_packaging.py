"""What the project declares about its dependencies and its benchmarks."""

import importlib
import json
from pathlib import Path

import pytest
from requirements import BUILDING, OPTIONAL, RUNNING

ROOT = Path(__file__).parents[1]


def test_every_dependency_has_a_floor_and_asv_pins_each():
    assert all(">=" in requirement for requirement in BUILDING + RUNNING + OPTIONAL)
    pinned = json.loads((ROOT / "asv.conf.json").read_text())["matrix"]["req"]
    assert {requirement.split(">=")[0] for requirement in BUILDING + RUNNING} == set(pinned)


@pytest.mark.parametrize(
    "path", sorted((ROOT / "tests/benchmarks").glob("[a-z]*.py")), ids=lambda p: p.stem
)
def test_a_benchmarks_version_covers_its_helpers(path):
    module = importlib.import_module(f"benchmarks.{path.stem}")
    for value in vars(module).values():
        if isinstance(value, type) and value.__module__ == module.__name__:
            assert value.version == module.version_of(path)
