import pytest


@pytest.fixture
def undrawn(monkeypatch):
    """For a test that looks at no Bokeh figure: a card lays out its plot, and builds none."""
    from ubb84_dashboard.parts.plot_card import HoloViewsCard, PlotCard

    for card in (PlotCard, HoloViewsCard):
        monkeypatch.setattr(card, "_draw", lambda self, plot, dark: plot.limits)
