"""Terms and rates from a separate implementation, at N_A = 3 and f_ec = 1.22."""

import csv
from pathlib import Path

from ubb84 import Settings
from ubb84.request.setting_table import SPECS

DATA = Path(__file__).parent / "data"


def _read():
    for row in csv.DictReader((DATA / "reference-values.csv").read_text().splitlines()):
        names = list(row)[:8]
        settings = Settings(**{name: SPECS[name].parse(row[name]) for name in names})
        yield settings, {name: float(value) for name, value in row.items() if name not in names}


REFERENCE = dict(_read())


def label(settings):
    return "-".join(str(value) for value in list(vars(settings).values())[:9])
