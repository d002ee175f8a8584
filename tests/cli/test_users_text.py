"""What a user's file says stays text, and a bad settings file gets one clear line."""

import pandas as pd
import pytest

from reference import DATA
from ubb84.output import table_bytes

FILES = DATA / "misread"


@pytest.mark.slow
def test_an_escape_code_never_reaches_the_terminal(run, tmp_path):
    (tmp_path / "red.toml").write_text('["\\u001b[31m"]\nmu = 1')
    commands = [
        ("length", FILES / "plan.json", FILES / "escape.csv"),
        ("length", FILES / "plan.json", FILES / "escape.csv", "--by", "spool"),
        ("plan", "--settings", tmp_path / "red.toml"),
        ("plan", "--clock", 1, "--channel", "\x1b[31m.csv", "\x1b[31m\n.csv"),
    ]
    for words in commands:
        _, output, errors = run(*words)
        assert "[31m" in output + errors
        assert "\x1b" not in output + errors
        assert errors.count("\n") <= 1


SETTINGS = {
    "'mismatch' stands below the heading [dashboard]": (FILES / "below-heading.toml").read_text(),
    "'mismach' stands below": "[dashboard]\nmismach = 0.2",
    "a backslash between double quotes": (FILES / "windows-path.toml").read_text(),
    "curly quotes": "bob_choice = “passive”",
    "a key of over 30 parts": "a" + ".a" * 45_000 + " = 1",
    "an integer of 300 digits": "block = 0x" + "f" * 5000,
}


@pytest.mark.parametrize("words", SETTINGS)
def test_a_bad_settings_file_is_refused_in_one_line_that_names_the_cause(run, tmp_path, words):
    (tmp_path / "link.toml").write_text(SETTINGS[words], "utf-8")
    code, _, errors = run("plan", "--settings", tmp_path / "link.toml")
    assert (code, errors.count("\n")) == (2, 1)
    assert words in errors


def test_numbers_get_no_mark_in_a_csv_file_and_formulas_do():
    table = pd.DataFrame({"window": ["-270 270", "-1e-3", "-1+1", "=1"]})
    assert table_bytes(table, "csv").decode().split("\n")[1:5] == [
        "-270 270",
        "-1e-3",
        "'-1+1",
        "'=1",
    ]


def test_keys_of_a_settings_file_that_a_command_has_no_use_for_are_named(run, tmp_path):
    path = tmp_path / "link.toml"
    path.write_text("kappa = 1\nmu = 0.5\nkey_basis = 0.875\nloss_db = 17\nafterpulse = 0.01")
    code, _, errors = run("analyse", FILES / "block.csv", "--settings", path)
    said = "ubb84: note: analyse has no use for these keys of the file: loss_db, afterpulse\n"
    assert (code, errors) == (0, said)
