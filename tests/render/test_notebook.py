"""`ubb84.explore`, and the example notebook."""

import json
from dataclasses import replace
from pathlib import Path

import panel as pn
import param
import pytest

import ubb84
from ubb84 import Settings

NOTEBOOK = Path(__file__).parents[2] / "examples" / "explore.ipynb"


def widget(explorer, label):
    return next(w for w in explorer.__panel__().select(pn.widgets.Widget) if label in w.label)


@pytest.mark.slow
def test_parameters_sliders_plots_and_the_result_follow_each_other():
    link = Settings(na=1, nb=1, visibility=0.99)
    explorer = ubb84.explore(link)
    explorer.__panel__().get_root()  # so that the plots are drawn, and drawn again
    explorer.eta = 0.1234
    assert widget(explorer, "η").value == 0.1234
    widget(explorer, "Intensity").value = 0.4
    with param.edit_constant(kappa := widget(explorer, "κ")):  # as when it is let go
        kappa.value_throttled = 0.30000000000000004
    assert explorer.settings == replace(link, eta=0.1234, kappa=0.3)
    rate = ubb84.key_rate(explorer.settings, alpha2=0.4).rate
    assert explorer.result.rate == pytest.approx(rate, rel=1e-4)
    for pane in explorer.__panel__().select(pn.pane.HoloViews):
        (ring,) = (layer for layer in pane.object if layer.label == "Your setting")
        assert ring["y"].tolist() == [explorer.result.rate]

    widget(explorer, "Follow").value = True
    assert explorer.alpha2 is None
    assert explorer.result.rate > rate
    widget(explorer, "model").value = "untrusted"
    assert explorer.result.status == "infeasible"
    with pytest.raises(ValueError, match="kappa"):
        explorer.kappa = 0


@pytest.mark.slow
def test_the_example_notebook_runs():
    names = {}
    for cell in json.loads(NOTEBOOK.read_text("utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    link = Settings(kappa=0.3, eta=0.1, dark_counts="bounded")
    assert names["explorer"].result.rate == pytest.approx(ubb84.key_rate(link).rate, rel=1e-4)
