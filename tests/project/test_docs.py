"""The examples in the docs run, and their links lead somewhere."""

import doctest
import json
import re
import shlex
from pathlib import Path

import pytest

from ubb84.request.settings import SETTING_NAMES
from ubb84_dashboard.page.manual_pages import groups

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
# An example must end with the status ok and no warning, unless its comment says otherwise.
STATUSES = re.compile(r"\b(ok|no_key|infeasible|inconsistent|failed)\b")


@pytest.mark.slow
def test_library_examples():
    outcome = doctest.testfile(str(DOCS / "library.md"), module_relative=False, encoding="utf-8")
    assert outcome.attempted > 15
    assert outcome.failed == 0


def test_the_readmes_example_prints_what_it_shows(run):
    readme = ROOT / "README.md"
    shown = re.search(r"```console\n\$ ubb84 (.*?)\.\.\.\n", readme.read_text("utf-8"), re.DOTALL)
    command, _, output = shown[1].partition("\n")
    assert run(*command.split())[1].startswith(output)
    assert doctest.testfile(
        str(readme), module_relative=False, encoding="utf-8", optionflags=doctest.ELLIPSIS
    ) == (0, 3)


def statuses_in(printed):
    if printed.startswith("{"):
        return {json.loads(printed)["status"]}
    return set(STATUSES.findall(printed.splitlines()[0]))


@pytest.mark.slow
@pytest.mark.parametrize("page", ["commands.md", "laboratory.md"])
def test_command_examples(run, tmp_path, monkeypatch, page):
    monkeypatch.chdir(tmp_path)
    for settings in re.findall(r"```toml\n(.*?)```", (DOCS / page).read_text("utf-8"), re.DOTALL):
        Path("link.toml").write_text(settings, "utf-8")
    blocks = re.findall(r"```sh\n(.*?)```", (DOCS / page).read_text("utf-8"), re.DOTALL)
    lines = "".join(blocks).splitlines()
    assert len(lines) > 4
    for line in lines:
        command, _, comment = line.partition("  # ")
        words = shlex.split(command)[1:]
        code, printed, errors = run(*words)
        assert (code, re.sub("ubb84: note: .*\n", "", errors)) == (0, ""), line
        assert ("Warning" in printed) == ("warns" in comment), line
        if words[0] in ("rate", "analyse", "plan", "length", "sweep"):
            assert statuses_in(printed) == (set(STATUSES.findall(comment)) or {"ok"}), line
        elif words[0] == "figures":  # a file and its data for each panel
            files = [list(Path().glob(f"figures/*.{kind}")) for kind in ("svg", "csv")]
            assert list(map(len, files)) == [7, 7]
        elif words[0] == "verify":
            assert printed.startswith("Proven: ") and "no quantum state" not in printed, line


def test_the_index_lists_every_page_in_one_group():
    listed = [name for titles in groups().values() for name in titles]
    assert list(groups()) == ["Guides", "Reference", "Proofs"]
    assert sorted([*listed, "index"]) == sorted(page.stem for page in DOCS.glob("*.md"))


def test_every_setting_is_documented():
    text = (DOCS / "model.md").read_text("utf-8")
    assert [name for name in SETTING_NAMES if f"`{name}`" not in text] == []


@pytest.mark.parametrize("page", [ROOT / "README.md", *DOCS.glob("*.md")], ids=lambda p: p.name)
def test_links_lead_to_files_and_headings(page):
    for name, anchor in re.findall(r"\]\(([\w./-]+)(?:#([\w-]+))?\)", page.read_text("utf-8")):
        target = page.parent / name
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
