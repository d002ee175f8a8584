from bokeh.models import Scatter, Spacer

from ubb84_dashboard.page.bokeh_defaults import remember_defaults


def test_remembered_defaults_yield_to_themes_and_values_and_share_no_list():
    remember_defaults()
    plain, themed = Scatter(), Scatter()
    assert plain.line_width == themed.line_width == 1
    themed.apply_theme({"line_width": 3})
    assert (themed.line_width, Scatter(line_width=2).line_width, plain.line_width) == (3, 2, 1)
    Spacer().tags.append("mine")
    assert Spacer().tags == []
