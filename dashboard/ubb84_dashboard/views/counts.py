"""Measured counts: upload a table, and perhaps its plan, and see what they prove."""

import json
from typing import Any

from ubb84.figures import palette
from ubb84.figures.decoys import measured_clicks
from ubb84.figures.lookup import Lookup, vary
from ubb84.finite.earlier import key_basis_of
from ubb84.rates.analysis import ASYMPTOTIC, Analysis
from ubb84.receivers import MIDDLE_SLOT, receiver_of
from ubb84.settings import LABORATORY_SETTINGS, PROOF_SETTINGS, Settings
from ubb84.tables import templates
from ubb84.tables.columns import COLUMNS, TOTALS_COLUMNS
from ubb84.tables.counts import Counts, Table, Totals
from ubb84.tables.files import MAX_BYTES
from ubb84_dashboard import inputs, jobs, markup
from ubb84_dashboard.state import Upload
from ubb84_dashboard.views import counts_report as report
from ubb84_dashboard.views.base import Download, View
from ubb84_dashboard.views.evidence import certificate_button, certificate_download

GIVEN = (*PROOF_SETTINGS, *LABORATORY_SETTINGS)
EXAMPLE_LINK = ("kappa", "kappa_bob", "key_basis", "p_dark")
FILES = {
    "totals-example": templates.totals_example,
    "totals-template": templates.totals_template,
    "patterns-example": templates.pattern_example,
    "patterns-template": templates.pattern_template,
}
HOW = (
    f"A CSV, TSV or xlsx file of up to {MAX_BYTES // 10**6} MB. Set κ and the proof in the "
    "settings; the loss, the visibility and the intensities come from the table. Each template "
    "explains its columns."
)
KINDS = {
    "totals": ("Totals for each intensity", TOTALS_COLUMNS),
    "patterns": ("Click patterns", COLUMNS),
}
NO_PLAN = "The leak counts only with a plan."
NO_TRUST = "The middle-slot proof needs no flags, and trusts nothing about the detectors."


def _introduction() -> str:
    lines = (
        markup.paragraph(f"{title}: {', '.join(columns)}")
        + markup.buttons(
            markup.button(f"Try example {kind}", "example", kind),
            markup.button("Try a plan and its block", "example", "plan") * (kind == "totals"),
            markup.button("Example file", "file", f"{kind}-example"),
            markup.button("Template file", "file", f"{kind}-template"),
        )
        for kind, (title, columns) in KINDS.items()
    )
    return markup.paragraph(HOW, "quiet") + "".join(lines)


class MeasuredCounts(View):
    uses = frozenset((*GIVEN, "epsilon", "clock", "preset"))
    toolbar = (
        inputs.upload("counts", "table", "Drop or choose a count table", MAX_BYTES)
        + inputs.upload("counts", "plan", "Its plan, for a finite key", MAX_BYTES)
        + inputs.control("eta_det")
        + inputs.control("leak")
    )

    def build(self) -> list[Any]:
        self.unread: dict[str, Upload] = {}
        self.names = {"table": "", "plan": ""}
        self.table: Table | str = ""  # or what is wrong with the file
        self.plan: Upload | str = ""
        self.signal, self.planning = 0, False  # its place in the table; whether the example is due
        self.found: Analysis | None = None
        self.start, self.key, self.report = markup.pane(), markup.pane(), markup.pane()
        self.read, self.clicks, self.plot = markup.pane(), markup.pane(), self.card()
        self.details = markup.column(markup.grid(self.plot.layout, self.read), self.clicks)
        return [self.start, self.key, self.report, self.details]

    def uploaded(self, slot: str, file: Upload) -> None:
        self.do_remove(slot)
        self.unread[slot], self.names[slot] = file, file.name

    def do_remove(self, slot: str) -> None:
        self.unread.pop(slot, None)
        self.table, self.plan = ("", self.plan) if slot == "table" else (self.table, "")
        self.names[slot], self.planning = "", False

    def do_example(self, kind: str) -> None:
        for slot in self.names:
            self.do_remove(slot)
        self.planning = kind == "plan"
        if not self.planning:
            self.uploaded("table", Upload("the simulated example", FILES[f"{kind}-example"]()))
            link = templates.TOTALS_LINK if kind == "totals" else Settings()
            self.state.update(**{name: getattr(link, name) for name in EXAMPLE_LINK})

    def do_file(self, name: str) -> Download:
        return Download.ready(f"{name}.csv", FILES[name]())

    def do_signal(self, value: str) -> None:
        self.signal = min(int(value), len(self._intensities()) - 1)

    def do_certificate(self, _: str) -> Download | None:
        self.redraw()
        return certificate_download(self.found)

    def _take_in(self, lookup: Lookup) -> None:
        if self.planning and (files := lookup.call(jobs.example_block)):
            self.uploaded("plan", Upload("the example plan", files[0]))
            self.uploaded("table", Upload("a simulated block", files[1]))
        for slot, file in list(self.unread.items()):
            read: Any = lookup.call(jobs.read if slot == "table" else jobs.read_plan, file)
            if not read:
                continue
            self.unread.pop(slot).data = b""  # the engine remembers the job, and not the file
            if slot == "table":
                self.table, self.signal = read, 0
                continue
            self.plan = read
            if isinstance(read, Upload):  # the asymptotic rate below is of the same devices
                link = json.loads(read.data)["settings"]
                self.state.update(**{n: link[n] for n in GIVEN if n in link.keys() - {"slots"}})

    @property
    def _middle(self) -> bool:
        """Whether the middle-slot proof is used."""
        outer = isinstance(self.table, str) or (
            isinstance(self.table, Counts) and self.table.outer_slots
        )
        return not (outer and receiver_of(self.state.link).outer_slots)

    def idle(self) -> dict[str, str]:
        idle = {} if isinstance(self.plan, Upload) else {"leak": NO_PLAN}
        if self._middle:
            trust = (*MIDDLE_SLOT.idle, "p_dark", "eta_det")
            idle |= dict.fromkeys(trust, NO_TRUST)
        return super().idle() | idle

    def _analysis(self, lookup: Lookup) -> Analysis | str | None:
        """The analysis, or why there is none; None while it is on its way."""
        if self.planning or "table" in self.unread:
            return None
        if isinstance(self.table, str):
            return self.table
        link = vary(self.state.link, slots=MIDDLE_SLOT.name if self._middle else self.state.slots)
        given = {name: getattr(link, name) for name in GIVEN} | {"epsilon": self.state.epsilon}
        given |= {"p_dark": None} if self._middle else {"eta_det": self.state.eta_det}
        signal = self._intensities()[self.signal]
        return lookup.call(jobs.analyse_table, self.table, signal, tuple(given.items()))

    def _intensities(self) -> list[float]:
        """The table's, as values of |α|²."""
        if isinstance(self.table, str):
            return []
        both_pulses = 1 + self.state.kappa if self.table.holds_mu else 1
        return [value / both_pulses for value in self.table.intensities]

    def _key(self, lookup: Lookup) -> str:
        if not (name := self.names["plan"]):
            return ""
        found = self.plan if isinstance(self.plan, str) else ""
        if isinstance(self.plan, Upload) and not isinstance(self.table, str):
            key = lookup.call(jobs.length_of_key, self.plan, self.table, self.state.leak)
            body = (
                markup.paragraph(key, "error") if isinstance(key, str) else report.key_report(key)
            )
        elif found:
            body = markup.paragraph(f"{name}: {found}", "error")
        elif self.unread:
            body = report.key_report(None)
        else:
            body = markup.paragraph("The plan is proven. Add its block's count table.", "notice")
        remove = markup.buttons(markup.button("Remove the plan", "remove", "plan"))
        return markup.heading(f"The finite key, by {name}") + body + remove

    def draw(self, lookup: Lookup) -> None:
        self._take_in(lookup)
        found, name, introduction = self._analysis(lookup), self.names["table"], _introduction()
        self.found = found if isinstance(found, Analysis) else None
        self.details.visible = self.found is not None
        read = not isinstance(self.table, str)
        self.start.object = (
            markup.folded("Examples and templates", introduction) if read else introduction
        )
        self.key.object = self._key(lookup)
        if isinstance(found, str):
            self.report.object = markup.paragraph(found and f"{name}: {found}", "error")
            if isinstance(self.table, Totals) and self.state.key_basis is None:
                chance = key_basis_of(self.table)
                label = f"Use {chance:g}, which the counts suggest"
                self.report.object += markup.buttons(markup.button(label, "key_basis", chance))
            return
        proof = palette.proof_name(found.settings if found else self.state.settings).lower()
        intensities = dict(enumerate(map(markup.number, self._intensities())))
        signal = markup.switch("signal", self.signal, intensities, "Signal intensity")
        self.report.object = (
            markup.heading(f"Counts from {name or 'a simulated block'}")
            + markup.buttons("Signal intensity |α|²", signal) * bool(intensities)
            + markup.tiles(self.rate_tile("measured", f"Asymptotic rate, {proof}", found, True))
            + (report.diagnosis(found) if found else markup.paragraph(ASYMPTOTIC, "notice"))
        )
        self.plot.show(measured_clicks(found) if found else None)
        if found:
            self.read.object = report.what_was_read(found) + certificate_button(found)
            self.clicks.object = report.outcomes(found)
