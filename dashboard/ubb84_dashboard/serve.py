"""The `ubb84-dashboard` command."""

import argparse
import signal
import sys


def main() -> int:
    parser = argparse.ArgumentParser(description="Serve the ubb84 dashboard on this machine.")
    parser.add_argument("--port", type=int, default=5006, help="1 to 65535; default 5006")
    parser.add_argument("--address", default="localhost", help="to listen on; default localhost")
    parser.add_argument("--no-browser", action="store_true", help="do not open a browser")
    arguments = parser.parse_args()
    if not 0 < arguments.port <= 65535:
        parser.error(f"port must be a whole number from 1 to 65535, not {arguments.port}")

    import panel as pn

    from ubb84_dashboard.page.panel_app import create, prepare

    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))  # so that the workers are shut down
    prepare()
    hosts = {"localhost", "127.0.0.1", arguments.address}
    try:
        pn.serve(
            {"/": create, "/dashboard": create},
            port=arguments.port,
            address=arguments.address,
            websocket_origin=[f"{host}:{arguments.port}" for host in hosts],
            show=not arguments.no_browser,
        )
    except OSError as error:
        print(f"ubb84-dashboard: cannot listen on that port: {error.strerror}", file=sys.stderr)
        return 2
    return 0
