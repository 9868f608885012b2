"""The command that lists the update rules and schedules."""

import textwrap

from wlbench.cli import options
from wlbench.cli.output import print_rows
from wlbench.samplers import registry

_COLUMNS = ["name", "kind", "parameters", "eta0", "levels_off", "description", "source"]


def methods(form: options.Format = options.Form.table) -> None:
    """List the methods and schedules, with their parameters.

    $ wlbench methods
    $ wlbench methods --format json
    """
    usual = {"kind": "update", "eta0": None, "levels_off": False}
    about = [usual | row for sampler in registry.SAMPLERS for row in sampler.describe()]
    rows = [
        [row[key] for key in _COLUMNS] for row in sorted(about, key=lambda r: r["kind"] != "update")
    ]
    if form != options.Form.table:
        print_rows(_COLUMNS, rows, form)
        return
    for title, kind, keys, eta0, _, description, source in rows:
        default = "" if eta0 is None else f"; eta0 is {eta0:g} by default"
        print(f"{title} ({kind})")
        for line in description, f"Parameters: {keys}{default}. Source: {source}.":
            print(textwrap.indent(textwrap.fill(str(line), 92), "    "))
