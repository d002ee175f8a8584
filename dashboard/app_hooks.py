"""Bokeh runs this when the server starts, so that the first visitor waits for no import."""

from ubb84_dashboard.page.panel_app import prepare


def on_server_loaded(server_context: object) -> None:
    prepare()
