"""The example notebook's code runs, and shows what its text says."""

import json

import matplotlib.pyplot as plt
import pytest
from harness_tools import ROOT


def test_the_notebook_runs(tmp_path, monkeypatch, inline):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    names = {}
    for cell in json.loads((ROOT / "examples/results.ipynb").read_text("utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    assert len(plt.get_fignums()) == 2
    plt.close("all")

    both = names["summary"].merge(names["costs"], on=["size", "method"])
    assert len(both) == 4
    assert list(both["sweeps"]) == pytest.approx(list(both["first_equilibration_sweeps_mean"]))
    assert names["errors"].iloc[-1].idxmax() == "awl"
    ends = {name: own.iloc[[0, -1]] for name, own in names["residuals"].items()}
    assert ends["awl"].max() < -ends["wl"].abs().max()
