"""Prints the oldest release of each dependency that pyproject.toml allows, for `make floors`."""

import tomllib
from pathlib import Path


def requirements(extras=True):
    settings = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())
    project, optional = settings["project"], settings["project"]["optional-dependencies"]
    own = [*settings["build-system"]["requires"], *project["dependencies"]]
    return own + [item for name in optional if extras and name != "dev" for item in optional[name]]


if __name__ == "__main__":
    print(*(requirement.replace(">=", "==") for requirement in requirements()), sep="\n")
