"""Measured counts: upload a table, and perhaps its plan, and see what they prove."""

import json
from collections.abc import Sequence
from functools import partial
from typing import Any

from ubb84.counts.analysis import ASYMPTOTIC, Analysis
from ubb84.figures import palette
from ubb84.figures.block_plots import key_by_order
from ubb84.figures.decoy_plots import measured_clicks
from ubb84.figures.lookup import Call, Lookup
from ubb84.figures.orderings import key_above_analysis
from ubb84.finite.earlier_run import key_basis_of
from ubb84.finite.key_length import KeyLength
from ubb84.finite.plans import Plan
from ubb84.request.receivers import MIDDLE_SLOT, RECEIVERS
from ubb84.request.requests import CountsRequest
from ubb84.request.setting_table import SPECS, tagged
from ubb84.request.settings import (
    COUNTS_SETTINGS,
    DEVICE_SETTINGS,
    PLAN_OPTIONS,
    TOLERANCES,
    Settings,
)
from ubb84.request.spec import Tag
from ubb84.tables.count_files import MAX_BYTES
from ubb84.tables.count_tables import Counts, Table, Totals
from ubb84_dashboard.parts import control_html, markup
from ubb84_dashboard.parts.code_recipes import RecipeStep
from ubb84_dashboard.state.page_state import Upload
from ubb84_dashboard.views import counts_html, plan_html
from ubb84_dashboard.views.base_view import Download, View
from ubb84_dashboard.views.count_uploads import FILES, Uploads
from ubb84_dashboard.views.evidence_html import certificate_download
from ubb84_dashboard.work import view_jobs

# A table shows its own afterpulses. A plan keeps its protocol, its size and these.
OF_THE_LINK = tuple(name for name in PLAN_OPTIONS if name not in tagged(Tag.MEASURED))
OF_THE_NEXT_PLAN = (*OF_THE_LINK, "shares", "ends")
NO_TRUST = "The middle-slot proof needs no flags, and trusts nothing about the detectors."


class MeasuredCounts(View):
    uses = frozenset((*COUNTS_SETTINGS, *OF_THE_NEXT_PLAN, "preset"))
    toolbar = (
        control_html.upload("counts", "table", "Drop or choose a count table", MAX_BYTES)
        + control_html.upload("counts", "plan", "The table's plan, for a finite key", MAX_BYTES)
        + "".join(map(control_html.control, ("eta_det", "leak", "by")))
    )

    def build(self) -> list[Any]:
        self.held = Uploads()
        self.signal, self.planning_next = 0, False  # the signal's place in the table
        self.found: Analysis | None = None
        self.all_blocks: view_jobs.AllBlocks | None = None
        self.next_plan: Plan | None = None
        self.start, self.total, self.key, self.report = (markup.pane() for _ in range(4))
        self.read, self.clicks, self.plot = markup.pane(), markup.pane(), self.card()
        self.in_order = self.card(on_tap="pick")
        self.fault, self.chooser, self.next = (markup.pane() for _ in range(3))
        self.many = markup.column(self.total, self.in_order.layout, self.chooser)
        self.details = markup.column(markup.grid(self.plot.layout, self.read), self.clicks)
        self.state.param.watch(self._leave_block, "by")
        return [self.fault, self.start, self.many, self.key, self.report, self.details, self.next]

    @property
    def files(self) -> dict[str, Upload]:
        return self.held.files

    def _leave_block(self, *_: Any) -> None:
        """A leak is one block's."""
        self.state.update(leak=None)
        self.signal, self.planning_next = 0, False

    def uploaded(self, slot: str, file: Upload) -> None:
        self._leave_block()  # another plan may divide the file in another way
        self.held.put(slot, file)

    def do_remove(self, slot: str) -> None:
        if slot == "table":
            self._leave_block()
        self.held.remove(slot)

    def do_example(self, kind: str) -> None:
        self._leave_block()
        self.held.take_example(kind)

    def do_adopt(self, _: str) -> None:
        """Only now do the files' settings reach the controls. Their p_d holds any afterpulses."""
        if link := self.held.link:
            values = {name: getattr(link, name) for name in COUNTS_SETTINGS if name != "slots"}
            self.state.update(**values, **self._recorded(*OF_THE_LINK), afterpulse=0.0)
            self.held.example = None

    def _recorded(self, *names: str) -> dict[str, Any]:
        """As far as the plan's file has them."""
        made = self.held.proven.options if self.held.proven else {}
        return {name: made[name] for name in names if name in made}

    def download_file(self, name: str) -> Download:
        return Download.ready(f"{name}.csv", FILES[name]())

    def do_signal(self, value: str) -> None:
        self.signal = int(value)

    def do_show_block(self, place: str) -> None:
        self._leave_block()
        self.held.block = min(max(int(place), 0), len(self.held.blocks) - 1)

    def do_pick(self, tap: str) -> None:
        self.do_show_block(str(round(json.loads(tap)[1]) - 1))

    def download_rows(self, _: str) -> Download | None:
        return Download.ready("blocks.csv", self.all_blocks.csv) if self.all_blocks else None

    def do_next(self, _: str) -> None:
        self.planning_next = True

    def download_plan(self, _: str) -> Download | None:
        return plan_html.plan_download(self.next_plan)

    def download_certificate(self, _: str) -> Download | None:
        return certificate_download(self.found)

    @property
    def _slots(self) -> str:
        """The receiver whose proof is used."""
        source = self.held.link or self.state
        return MIDDLE_SLOT.name if self._lacks_outer_slots else str(source.slots)

    @property
    def _lacks_outer_slots(self) -> bool:
        table = self.held.table
        return table is not None and not (isinstance(table, Counts) and table.outer_slots)

    @property
    def _many(self) -> bool:
        return len(self.held.blocks) > 1

    def unused(self) -> set[str]:
        unused, held = super().unused(), self.held
        if held.link:
            unused |= {*COUNTS_SETTINGS, "preset", *self._recorded(*OF_THE_NEXT_PLAN)}
        unused |= {"slots"} if self._lacks_outer_slots else set()
        unused |= {"leak"} if self._many or not (held.proven and held.table) else set()
        unused |= {"by"} if not (self._many or self.state.by or held.fault) else set()
        return unused | ({"eta_det"} if not RECEIVERS[self._slots].trusts_detectors else set())

    def idle(self) -> dict[str, str]:
        receiver = RECEIVERS[self._slots]
        idle = () if receiver.trusts_detectors else (*receiver.idle, "p_dark")
        return dict.fromkeys(idle, NO_TRUST)

    def _given(self, table: Table) -> dict[str, Any]:
        """The arguments of `analyse`: the files' own settings, or else those of the controls."""
        source, receiver = self.held.link or self.state, RECEIVERS[self._slots]
        given = {n: getattr(source, n) for n in COUNTS_SETTINGS if n not in receiver.idle}
        given |= {"slots": receiver.name, "epsilon": self.state.epsilon}
        given |= {"eta_det": self.state.eta_det} if receiver.trusts_detectors else {"p_dark": None}
        given["alpha2"] = self._chosen(self._intensities(table))
        return given | self._recorded("epsilon")

    def _chosen(self, intensities: Sequence[float]) -> float:
        return intensities[min(self.signal, len(intensities) - 1)]

    def _intensities(self, table: Table) -> list[float]:
        """As values of |α|²."""
        kappa = (self.held.link or self.state).kappa
        return [value / (1 + kappa) if table.holds_mu else value for value in table.intensities]

    def _next_request(self, table: Table) -> tuple[Settings, dict[str, Any]]:
        """The arguments of `plan`. A block with a plan keeps that plan's protocol and size."""
        given = self._given(table)
        link = CountsRequest.of(given).settings
        options = {name: getattr(self.state, name) for name in OF_THE_NEXT_PLAN}
        options["alpha2"] = given["alpha2"]
        options |= self._recorded(*OF_THE_NEXT_PLAN, "alpha2", "block")
        return self.held.proven.settings if self.held.proven else link, options

    def draw(self, lookup: Lookup) -> None:
        held = self.held
        held.read(lookup, self.state.by)
        table = None if held.waiting else held.table
        unit = "mu" if table and table.holds_mu else "alpha2"
        self.state.signal = {unit: self._chosen(table.intensities)} if table else {}
        self.start.object = counts_html.introduction(folded=bool(held.blocks))
        key = self._key(lookup, table)
        self._analysis(lookup, table, key)
        self._next(lookup, table)
        self._all_blocks(lookup)

    def _key(self, lookup: Lookup, table: Table | None) -> KeyLength | None:
        held, key = self.held, None
        if "plan" not in held.files:
            self.key.object = ""
            return None
        name = held.files["plan"].name
        if isinstance(held.plan, str):
            body = markup.error(f"{name}: {held.plan}")
        elif held.proven and table:
            leak = None if self._many else self.state.leak
            key = lookup.call(view_jobs.length_of_key, held.proven, table, leak)
            body = counts_html.key_report(key)
        elif held.waiting:
            body = counts_html.key_report(None)
        elif held.fault:  # it stands above
            body = markup.paragraph("The key's length needs a table that can be read.")
        else:
            body = markup.paragraph("The plan is proven. Add its block's count table.", "notice")
        remove = markup.button("Remove the plan", "remove", "plan")
        if held.proven:
            body += counts_html.own_settings("The plan's", held.proven.settings, remove)
        else:
            body += markup.buttons(remove)
        self.key.object = markup.heading(f"The finite key, by {name}") + body
        return key if isinstance(key, KeyLength) else None

    def _analysis(self, lookup: Lookup, table: Table | None, key: KeyLength | None) -> None:
        held = self.held
        name = held.files["table"].name if "table" in held.files else ""
        given = self._given(table) if table else {}
        found = lookup.call(view_jobs.analyse_table, table, tuple(given.items())) if table else None
        self.found = found if isinstance(found, Analysis) else None
        self.details.visible = self.found is not None
        remove = markup.buttons(markup.button("Remove the table", "remove", "table"))
        self.fault.object = markup.error(f"{name}: {held.fault}") + remove if held.fault else ""
        if held.fault or not (name or held.planning):
            self.report.object = ""
        elif isinstance(found, str):
            self.report.object = markup.error(f"{name}: {found}") + remove
            if isinstance(table, Totals) and not (given["key_basis"] or given["test_share"]):
                self.report.object += self._suggestion(table, given)
        else:
            self.report.object = self._report(name, table, key) + remove
        self.plot.show(measured_clicks(self.found) if self.found else None)
        if self.found:
            self.read.object = counts_html.what_was_read(self.found)
            self.clicks.object = counts_html.outcomes(self.found)

    def _report(self, name: str, table: Table | None, key: KeyLength | None) -> str:
        found, held = self.found, self.held
        html = markup.heading(f"Counts from {name or 'a simulated block'}")
        if table:
            choices = dict(enumerate(map(markup.number, self._intensities(table))))
            signal = markup.switch("signal", self.signal, choices, "Signal intensity")
            html += markup.buttons("Signal intensity |α|²", signal)
        title, unit = "Rate of an infinitely long key", markup.PER_SIGNAL_PULSE
        if found:
            title += f" by the {palette.proof_name(found.settings).lower()}"
        html += markup.tiles(self.rate_tile("measured", title, found, True, unit=unit))
        html += counts_html.diagnosis(found, key) if found else markup.lines(ASYMPTOTIC)
        if key and found:
            html += markup.lines(key_above_analysis(key.rate or 0, found.rate))
        if held.example and not held.proven:
            html += counts_html.own_settings("The example's", held.example)
        return html

    def _suggestion(self, table: Table, given: dict[str, Any]) -> str:
        """The counts show the key-basis chance only for the ordinary protocol."""
        protocol = {*DEVICE_SETTINGS} - {*TOLERANCES}
        if any(given[name] != SPECS[name].default for name in protocol):
            return ""
        chance = key_basis_of(table)
        label = f"Use {chance:g}, which the counts suggest"
        return markup.buttons(markup.button(label, "key_basis", chance))

    def _next(self, lookup: Lookup, table: Table | None) -> None:
        found = None
        if table and self.planning_next:
            link, options = self._next_request(table)
            found = lookup.call(view_jobs.next_plan, link, table, tuple(options.items()))
        self.next_plan = found if isinstance(found, Plan) else None
        self.next.object = counts_html.next_block(found, self.planning_next) if table else ""

    def _all_blocks(self, lookup: Lookup) -> None:
        held, by = self.held, self.state.by
        self.many.visible = self._many and not held.waiting
        self.searching, self.all_blocks = False, None
        if not self.many.visible:
            return
        file = held.files["table"]
        usable = [table for _, table in held.blocks if not isinstance(table, str)]
        given = self._given(usable[-1]) if usable else {}
        if held.proven:
            job = Call(view_jobs.all_lengths, (held.proven, file, by))
        else:
            job = Call(view_jobs.all_rates, (file, by, tuple(given.items())))
        found = lookup.call(job.function, *job.arguments) if usable else "No block can be used."
        self.all_blocks = found if isinstance(found, view_jobs.AllBlocks) else None
        self.searching, count = found is None, len(held.blocks)
        self.total.object = counts_html.total(found, count, lookup.progress(job), bool(held.proven))
        self.chooser.object = counts_html.chooser(held.blocks[held.place][0], held.place, count)
        if not self.all_blocks:
            self.in_order.show(None)
            return
        unit = f"Asymptotic rate ({markup.PER_SIGNAL_PULSE})"
        if held.proven:
            unit, dead_time = "Secret key (bits)", held.proven.options.get("dead_time", 0)
            self.total.object += plan_html.dead_time(held.proven.settings, dead_time)
        self.in_order.show(key_by_order(self.all_blocks.values, unit, held.place, given))

    def steps(self, lookup: Lookup) -> list[RecipeStep]:
        held = self.held
        if not (table := held.table):
            return []
        counts, by = held.files["table"].name, {"by": self.state.by}
        given = {
            n: v
            for n, v in self._given(table).items()
            if v != SPECS[n].default or n in ("kappa", "p_dark", "slots")
        }
        step = partial(RecipeStep, many=self._many)
        steps = [step("The asymptotic rate", "analyse", options=given | by, files=(counts,))]
        if held.proven:
            options = by if self._many else {"leak": self.state.leak}
            files = held.files["plan"].name, counts
            steps.insert(0, step("The secret bits", "length", options=options, files=files))
        if self.next_plan and not self._many:
            link, options = self._next_request(table)
            options |= {"slots": link.slots, "table": counts}
            steps.append(RecipeStep("The next block's plan", "plan", link, options))
        return steps
