"""wlbench's public surface as lines of text, found through that surface alone."""

import contextlib
import csv
import dataclasses
import inspect
import io
import json
import re
import sys
import tempfile
from pathlib import Path
from unittest import mock

import typer

import wlbench
from wlbench import cli

MODEL = "--model ising --size 4"
COMMANDS = [
    f"run {MODEL} --sweeps 9 --dry-run",
    f"run {MODEL} --sweeps 9 --jobs 1 --db other.db",
    "status",
    "merge other.db",
    "rescore",
    "methods",
    f"reference {MODEL}",
    f"dos {MODEL} --sweeps 1e4",
    f"dos {MODEL} --sweeps 1e4 --thermodynamics",
    f"score g.txt {MODEL}",
]


def surface():
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        return {*_python(), *_flags(), *_study_keys(), *_outputs()}


def _python():
    model = wlbench.Model("ising", 4)
    study = wlbench.Study(name="s", model="ising", size=4, replicates=2, sweeps=2000)
    result, truth = wlbench.run_study(study, jobs=1), wlbench.reference(model)
    Path("g.txt").write_text("".join(map("{} {}\n".format, truth.energy, truth.log_g)))
    database = wlbench.Database()
    instances = [model, study, result, truth, database, wlbench.Method("awl"), model.hamiltonian]
    instances += [wlbench.simulate(model, "wl", 9), wlbench.dos(model, sweeps=10**4)]
    instances += [wlbench.score("g.txt", model), wlbench.thermodynamics(truth.energy, truth.log_g)]

    for module in wlbench, wlbench.plots:
        for name in module.__all__:
            yield f"name {module.__name__}.{name}"
            yield from _arguments(f"{module.__name__}.{name}", getattr(module, name))
    for instance in instances:
        owner = type(instance).__name__
        for name in (name for name in dir(instance) if not name.startswith("_")):
            yield f"attribute {owner}.{name}"
            if inspect.ismethod(value := getattr(instance, name)):
                yield from _arguments(f"{owner}.{name}", value)
    for view in "runs", "snapshots", "equilibrations":
        yield from _columns(f"view {view}", database.query(f"SELECT * FROM {view}"))
        yield from (f"frame {view}: {column}" for column in getattr(database, view)())
    frames = {"specific_heat": database.specific_heat(), "log_g": database.log_g(1)}
    for name, frame in {**frames, "summarize": wlbench.summarize(database)}.items():
        yield from _columns(f"frame {name}", frame)


def _arguments(name, function):
    if isinstance(function, type) and issubclass(function, Exception):
        yield from (f"base {name}: {base.__name__}" for base in function.__mro__[1:])
        return
    for place, argument in enumerate(inspect.signature(function).parameters.values()):
        if argument.name.startswith("_"):
            continue
        yield f"argument {name}({argument.name})"
        if argument.kind is argument.POSITIONAL_OR_KEYWORD:
            yield f"argument {name}({argument.name}) at {place}"
        if isinstance(argument.default, str | int | float | tuple | None):
            yield f"argument {name}({argument.name}={argument.default!r})"
    if dataclasses.is_dataclass(function):
        yield f"dataclass {name}"


def _flags():
    for name, command in typer.main.get_command(cli.app).commands.items():
        for parameter in command.params:
            yield from (f"flag {name} {flag}" for flag in parameter.opts)
            if not parameter.required:
                yield f"flag {name} {parameter.opts[0]} is optional"


def _study_keys():
    """Each is read from the message that lists the valid ones."""
    base = {"model": "ising", "size": 4, "sweeps": 9}
    for kind, make in {
        "key": lambda: wlbench.Study(**base, bad=1),
        "grid key": lambda: wlbench.Study(**base, grid=[{"bad": 1}]),
        "program key": lambda: wlbench.Study(**base, program=[{"bad": 1}]),
        "placeholder": lambda: wlbench.Study(**base, program=[{"name": "p", "command": ["{bad}"]}]),
        "preset": lambda: wlbench.Study.load("bad"),
        "model": lambda: wlbench.Model("bad", 4),
        "method": lambda: wlbench.Method("bad"),
        "schedule": lambda: wlbench.Method(schedule="bad"),
        "estimator": lambda: wlbench.Method(estimator="bad"),
        "start": lambda: wlbench.Method(start="bad"),
    }.items():
        try:
            make()
        except wlbench.InputError as error:
            names = re.search(r"Choose from: (.*)\.", str(error))[1].split(", ")
            yield from (f"{kind} {name}" for name in names)


def _outputs():
    for command in COMMANDS:
        header = next(csv.reader(io.StringIO(_printed(f"{command} --format csv"))))
        yield from _columns(f"csv {command}", header)
    yield from (
        f"json score: {key}" for key in json.loads(_printed(f"{COMMANDS[-1]} --format json"))
    )


def _printed(command):
    out = io.StringIO()
    with (
        mock.patch.object(sys, "argv", ["wlbench", *command.split()]),
        mock.patch("signal.signal"),
        contextlib.redirect_stdout(out),
        contextlib.suppress(SystemExit),
    ):
        cli.main()
    return out.getvalue()


def _columns(where, names):
    """With their places, which a script may count on."""
    return (f"{where}: {name} at {place}" for place, name in enumerate(names))
