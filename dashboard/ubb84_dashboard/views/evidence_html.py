"""A result's terms, and its certificate."""

from concurrent.futures import Future
from typing import Any

from ubb84.figures.lookup import Call
from ubb84.rates.results import Result, rounded_down
from ubb84_dashboard.parts import markup
from ubb84_dashboard.views.base_view import Download, refining
from ubb84_dashboard.work import view_jobs, worker_crew


def terms_table(result: Result | None) -> str:
    title = markup.heading("The proven terms, in bits per pulse before error correction")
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
    return title + markup.table(("Photons", "Term", "p_pass", "Gap", "Status", "Time"), rows)


def _is_final(result: Result | None) -> bool:
    return result is not None and not refining(result)


def certificate_button(result: Result | None) -> str:
    """It calls the view's `download_certificate`."""
    return markup.buttons(
        markup.button("Download the certificate", "certificate", enabled=_is_final(result)),
        markup.paragraph("Check the certificate with: ubb84 verify certificate.json", "quiet"),
    )


def certificate_download(result: Result | None) -> Download | None:
    if not _is_final(result):
        return None
    data: Future[bytes] = Future()

    def pass_on(job: Future[Any]) -> None:
        if error := job.exception():
            data.set_exception(error)
        else:
            data.set_result(job.result()[0])

    order = worker_crew.submit([Call(view_jobs.certificate_file, (result,))], True)
    order.future.add_done_callback(pass_on)
    return Download("certificate.json", data)
