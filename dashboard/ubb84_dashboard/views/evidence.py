"""A result's terms, and its certificate."""

import asyncio
import io
import json

import panel as pn

from ubb84.figures.lookup import Call
from ubb84.rates.certificates import certificate
from ubb84.rates.results import Result, rounded_down
from ubb84_dashboard import markup
from ubb84_dashboard.engine import submit


def terms_table(result: Result | None) -> str:
    title = markup.heading("Privacy-amplification terms, in bits per pulse")
    if result is None:
        return title + markup.paragraph(markup.WAITING, "quiet")
    rows = (
        (
            "all" if term.n is None else term.n,
            term.pa and rounded_down(term.pa, 6),
            term.p_pass,
            term.gap and f"{term.gap:.1e}",
            term.status,
            f"{1000 * term.seconds:.0f} ms",
        )
        for term in result.terms
    )
    return title + markup.table(("Photons", "Bound", "p_pass", "Gap", "Status", "Time"), rows)


class CertificateDownload:
    def __init__(self) -> None:
        self.result: Result | None = None
        self.button = pn.widgets.FileDownload(
            callback=self._write,
            label="Download the certificate",
            filename="certificate.json",
            color="primary",
            margin=(8, 8, 0, 8),
        )
        hint = markup.paragraph("Check it with: ubb84 verify certificate.json", "quiet")
        self.layout = pn.Column(self.button, markup.pane(hint), sizing_mode="stretch_width")

    def show(self, result: Result | None) -> None:
        self.result, self.button.disabled = result, result is None

    async def _write(self) -> io.BytesIO:
        (document,) = await asyncio.wrap_future(submit([Call(certificate, (self.result,))], False))
        return io.BytesIO(json.dumps(document).encode())
