"""An upload is read by the same rules as a command's file."""

import pytest

from reference import DATA
from ubb84.notes import Kind, of_kind
from ubb84_dashboard.state.page_state import Upload
from ubb84_dashboard.work import view_jobs


def upload(name):
    return Upload(name, (DATA / "misread" / name).read_bytes())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("plan", "table", "blocks", "bits", "warns"),
    [
        ("plan.json", "summary-block.csv", 4, 8_515_054, False),
        ("plan.json", "running-counters.csv", 4, 21_623_154, True),
        ("old-plan.json", "two-halves.csv", 1, 6_657_123, False),
    ],
)
def test_an_uploaded_table_gets_its_total_and_its_doubts(plan, table, blocks, bits, warns):
    planned = view_jobs.read_plan(upload(plan))
    found = view_jobs.all_lengths(planned, upload(table), None)
    assert len(view_jobs.read_table(upload(table), None, planned).blocks) == blocks
    assert (found.total["length"], bool(of_kind(found.notes, Kind.DOUBT))) == (bits, warns)


def test_an_uploaded_pass_is_refused_or_doubted():
    assert "the loss is ambiguous" in view_jobs.read_pass(upload("two-losses.csv"))
    assert of_kind(view_jobs.read_pass(upload("milliseconds.csv")).notes, Kind.DOUBT)
