"""Files to start from: a template and an example of each kind, whose comments explain it."""

import numpy as np

from ubb84.request.receivers import MIDDLE_SLOT
from ubb84.request.settings import Settings
from ubb84.tables.count_columns import VERSION, VERSION_COLUMN
from ubb84.tables.count_tables import Counts, Table, Totals
from ubb84.tables.honest_tables import sample
from ubb84.tables.table_frames import to_frame

EXAMPLE_INTENSITIES = (0.75, 0.1, 0.0)
EXAMPLE_PULSES = 10**11
TOTALS_LINK = Settings(eta=0.1, visibility=0.98, key_basis=0.9, slots=MIDDLE_SLOT.name)
TOTALS_INTENSITIES = (0.35, 0.05, 0.0)
TOTALS_PULSES = (8 * 10**9, 15 * 10**8, 5 * 10**8)

# No commas or semicolons, so that a spreadsheet keeps each in one cell.
MEANINGS = {
    "alpha2": "the mean photon number of the reference pulse. Or name the column mu and give "
    "that of both pulses: mu = alpha2 * (1 + kappa).",
    "alice_phase": "0 or 90 or 180 or 270 degrees.",
    "bob_phase": "0 or 90 degrees.",
    "early": "1 if either detector clicked in the early slot. Leave out early and late if only "
    "the middle slot was recorded.",
    "middle_0": "1 if the detector that equal phases light up clicked in the middle slot.",
    "middle_1": "1 if the other detector clicked in the middle slot.",
    "late": "1 if either detector clicked in the late slot.",
    "count": "how many pulses gave exactly this pattern. Those without a click are needed too.",
    "sent": "all the pulses of this intensity in whichever bases.",
    "kept": "the detections with Alice and Bob both in the key basis.",
    "test_clicks": "the detections with both in the other basis.",
    "test_errors": "how many of test_clicks gave the wrong bit. A double click gets a random bit.",
    "kept_errors": "how many of kept gave the wrong bit. Leave it empty if it is not known.",
    "crowded": "only if each detector has its own dead time: those of kept in which both "
    "detectors of the key basis clicked within one dead time.",
    VERSION_COLUMN: f"optional. This layout is version {VERSION}.",
}


def _explained(table: Table, title: str) -> bytes:
    frame = to_frame(table).assign(**{VERSION_COLUMN: VERSION})
    if isinstance(table, Totals) and not table.kept.any():
        frame["kept_errors"] = ""
    explained = [*frame.columns, "crowded"] if isinstance(table, Totals) else frame.columns
    lines = [title, *(f"{name}: {MEANINGS[name]}" for name in explained)]
    comments = "".join(f"# {line}\n" for line in lines)
    return (comments + frame.to_csv(index=False, lineterminator="\n")).encode()


def totals_template() -> bytes:
    zeros = np.zeros(len(TOTALS_INTENSITIES))
    table = Totals(TOTALS_INTENSITIES, zeros, zeros, zeros, zeros, zeros)
    return _explained(table, "A table of totals. Give a row for each intensity.")


def totals_example() -> bytes:
    """Simulated from TOTALS_LINK."""
    link, signal = TOTALS_LINK, TOTALS_INTENSITIES[0]
    table = sample(link, TOTALS_INTENSITIES, np.array(TOTALS_PULSES), np.random.default_rng(0))
    flags = f"--kappa {link.kappa:g} --alpha2 {signal:g} --key-basis {link.key_basis:g}"
    return _explained(table, f"Simulated totals. Analyse them with {flags}")


def pattern_template() -> bytes:
    table = Counts(EXAMPLE_INTENSITIES, np.zeros((len(EXAMPLE_INTENSITIES), 4, 2, 16)))
    return _explained(table, "A table of click patterns. Each intensity needs all eight settings.")


def pattern_example() -> bytes:
    """Simulated from the default link."""
    link, signal = Settings(), EXAMPLE_INTENSITIES[0]
    table = sample(link, EXAMPLE_INTENSITIES, EXAMPLE_PULSES, np.random.default_rng(0))
    flags = f"--kappa {link.kappa:g} --p-dark {link.p_dark:g} --alpha2 {signal:g}"
    return _explained(table, f"Simulated click patterns. Analyse them with {flags}")
