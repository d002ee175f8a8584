"""Signals and standard error, so that a command that is cut short says so in one line."""

import codecs
import os
import signal
import sys
import threading
from contextlib import suppress
from typing import Any

from ubb84.cli import plain_symbols

_STOPS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]


class Stopped(KeyboardInterrupt):
    """Raised by a signal, so that workers are shut down and drafts removed."""


class _Errors:
    """Standard error. Losing it stops no work, and it can be muted."""

    def __init__(self, stream: Any) -> None:
        self.stream, self.muted, self.mid_line = stream, stream is None, False

    def write(self, text: str) -> int:
        if text and not self.muted:
            self.mid_line = not text.endswith("\n")
            try:
                self.stream.write(text)
                self.stream.flush()
            except OSError:
                discard(self.stream)
        return len(text)

    def flush(self) -> None:
        pass

    def __getattr__(self, name: str) -> Any:
        return getattr(self.stream, name)


def discard(stream: Any) -> None:
    """Send what a broken stream still holds nowhere, or Python complains of it at exit."""
    with suppress(OSError), open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


class Process:
    def __init__(self, *, own: bool) -> None:
        self.own, self.signal, self.ending = own, 0, False
        self.errors, self.hook = _Errors(sys.stderr), sys.unraisablehook
        self.handlers: dict[int, Any] = {}

    def start(self) -> None:
        if threading.current_thread() is threading.main_thread():
            for stop in _STOPS:
                if signal.getsignal(stop) not in (signal.SIG_IGN, None):  # as under nohup
                    self.handlers[stop] = signal.signal(stop, self._stop)
        codecs.register_error("ubb84.spell", plain_symbols.on_error)
        for stream in (sys.stdout, sys.stderr):  # our texts hold Greek letters
            if hasattr(stream, "reconfigure"):
                stream.reconfigure(errors="ubb84.spell")
        sys.stderr, sys.unraisablehook = self.errors, self._unraisable

    def _stop(self, number: int, _: object) -> None:
        if not self.ending:
            # What libraries say while they are torn down tells the user nothing.
            self.signal, self.errors.muted = number, True
            raise Stopped

    def _unraisable(self, report: Any) -> None:
        """Python drops what is raised in a finaliser, so the signal has to come again."""
        if not isinstance(report.exc_value, Stopped):
            self.hook(report)
            return
        if os.name == "nt":  # where `os.kill` would end the process on the spot
            again = threading.Timer(0.01, signal.raise_signal, (self.signal,))
        else:
            again = threading.Timer(0.01, os.kill, (os.getpid(), self.signal))
        again.daemon = True
        again.start()

    def ignore_signals(self) -> None:
        self.ending = True

    def end(self, message: str) -> None:
        errors = self.errors
        errors.muted = errors.stream is None
        if message:
            errors.write(f"\n{message}\n" if errors.mid_line else f"{message}\n")
        for stop, handler in self.handlers.items():
            signal.signal(stop, signal.SIG_IGN if self.own else handler)
        if self.own:
            errors.muted |= bool(message)
        else:
            sys.stderr, sys.unraisablehook = errors.stream, self.hook
