"""The command that lists the update rules and schedules."""

import textwrap

from wlbench.cli import options
from wlbench.cli.output import print_rows
from wlbench.walk import rules
from wlbench.walk.rules import HANDOVER_SUFFIX, LEVELS_OFF, RULES, SCHEDULES

_COLUMNS = ["name", "kind", "parameters", "eta0", "levels_off", "description", "source"]


def methods(form: options.Format = options.Form.table) -> None:
    """List the update rules and schedules, with their parameters and sources.

    Example: wlbench methods --format json
    """
    rows: list[list[object]] = []
    for name, rule in RULES.items():
        warning = f" {LEVELS_OFF.format(name=name)}" if rule.levels_off else ""
        parameters = " ".join(["eta0", *rule.parameters])
        text = f"{rule.update}.{warning}"
        rows.append([name, "update", parameters, rule.eta0, rule.levels_off, text, rule.source])
        if name != "wl":
            text = f"{name} through the transient, then WL."
            handing = [name + HANDOVER_SUFFIX, "update", f"{parameters} handover", rule.eta0]
            rows.append([*handing, False, text, "wlbench"])
    sad = rules.SAD_RULE
    parameters = " ".join(sad.parameters)
    rows.append([rules.SAD, "update", parameters, None, False, f"{sad.update}.", sad.source])
    parameters = " ".join(rules.DOS_PARAMETERS)
    rows.append([rules.DOS, "update", parameters, None, False, rules.DOS_DESCRIPTION, "wlbench"])
    for name, schedule in SCHEDULES.items():
        parameters = " ".join(schedule.parameters)
        rows.append(
            [name, "schedule", parameters, None, None, schedule.description, schedule.source]
        )

    if form != options.Form.table:
        print_rows(_COLUMNS, rows, form)
        return
    for title, kind, keys, eta0, _, description, source in rows:
        default = "" if eta0 is None else f"; eta0 is {eta0:g} by default"
        print(f"{title} ({kind})")
        for line in description, f"Parameters: {keys}{default}. Source: {source}.":
            print(textwrap.indent(textwrap.fill(str(line), 92), "    "))
