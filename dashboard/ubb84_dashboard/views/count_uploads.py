"""The files of the Measured counts view. Nothing in them is written into the page's settings."""

from collections.abc import Callable
from typing import Any

from ubb84.figures.lookup import Lookup
from ubb84.request.settings import Settings
from ubb84.tables import templates
from ubb84.tables.count_tables import Table
from ubb84_dashboard.state.page_state import Upload
from ubb84_dashboard.work import view_jobs

FILES: dict[str, Callable[[], bytes]] = {
    "totals-example": templates.totals_example,
    "totals-template": templates.totals_template,
    "patterns-example": templates.pattern_example,
    "patterns-template": templates.pattern_template,
}


class Uploads:
    """A count table and its plan. Each is None while absent or being read, or else text that says
    what is wrong with it."""

    def __init__(self) -> None:
        self.files: dict[str, Upload] = {}
        self.sheet: view_jobs.Sheet | str | None = None
        self.plan: view_jobs.VerifiedPlan | str | None = None
        self.example: Settings | None = None  # the link that an example table was simulated for
        self.planning = False  # whether the example plan is on its way
        self.block = -1  # the place of the block that is shown

    def put(self, slot: str, file: Upload) -> None:
        self.remove(slot)
        self.files[slot] = file

    def remove(self, slot: str) -> None:
        if file := self.files.pop(slot, None):
            file.data = b""  # the engine remembers its jobs, and need not keep the file
        self.planning = False
        if slot == "table":
            self.example, self.block = None, -1

    def take_example(self, kind: str) -> None:
        self.remove("table")
        self.remove("plan")
        self.planning = kind == "plan"
        if not self.planning:
            self.put("table", Upload(f"{kind}-example.csv", FILES[f"{kind}-example"]()))
            self.example = templates.TOTALS_LINK if kind == "totals" else Settings()

    def read(self, lookup: Lookup, by: str | None) -> None:
        if self.planning and (made := lookup.call(view_jobs.example_block)):
            self.put("plan", Upload("example-plan.json", made[0]))
            self.put("table", Upload("example-block.csv", made[1]))
        table, plan = self.files.get("table"), self.files.get("plan")
        self.plan = lookup.call(view_jobs.read_plan, plan) if plan else None
        self.sheet = None
        if table and (self.plan or not plan):
            self.sheet = lookup.call(view_jobs.read_table, table, by, self.proven)

    @property
    def waiting(self) -> bool:
        read: dict[str, Any] = {"table": self.sheet, "plan": self.plan}
        return self.planning or any(read[slot] is None for slot in self.files)

    @property
    def blocks(self) -> list[tuple[str, Table | str]]:
        return self.sheet.blocks if isinstance(self.sheet, view_jobs.Sheet) else []

    @property
    def place(self) -> int:
        """Of the block that is shown: the last, until another is chosen."""
        return self.block if 0 <= self.block < len(self.blocks) else len(self.blocks) - 1

    @property
    def table(self) -> Table | None:
        found = self.blocks[self.place][1] if self.blocks else None
        return None if isinstance(found, str) else found

    @property
    def fault(self) -> str:
        """What is wrong with the count table, or with the block that is shown."""
        if isinstance(self.sheet, str):
            return self.sheet
        found = self.blocks[self.place][1] if self.blocks else ""
        return found if isinstance(found, str) else ""

    @property
    def proven(self) -> view_jobs.VerifiedPlan | None:
        return self.plan if isinstance(self.plan, view_jobs.VerifiedPlan) else None

    @property
    def link(self) -> Settings | None:
        """The settings that the files bring with them."""
        return self.proven.settings if self.proven else self.example
