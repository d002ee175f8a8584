"""Serve with `panel serve dashboard`."""

from ubb84_dashboard.page.panel_app import create

create().servable()
