from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import ubb84
from reference import DATA
from ubb84 import SettingError, Settings
from ubb84.optics.afterpulses import with_afterpulses
from ubb84.optics.link_statistics import middle_clicks
from ubb84.tables.count_files import read_counts
from ubb84.tables.honest_tables import expected_counts

LINK = Settings(eta=0.1, visibility=0.96, key_basis=0.8)


def test_a_seed_still_gives_the_table_of_the_first_release():
    table = ubb84.simulate(Settings(visibility=0.98), pulses=10**10, seed=1, alpha2=0.6)
    pd.testing.assert_frame_equal(table, pd.read_csv(DATA / "counts-v1.csv"))


def test_each_side_picks_the_key_basis_with_its_chance():
    sent = expected_counts(LINK, (0.5, 0.0), np.array([100, 1000])).sum(axis=-1)
    assert sent[0] == pytest.approx(np.array([[32, 8], [8, 2], [32, 8], [8, 2]]))
    assert sent[1] == pytest.approx(10 * sent[0])


@pytest.mark.parametrize(("key_basis", "chance"), [(0.8, 0.8), (None, 0.5)])
def test_totals_count_sifted_clicks_and_half_the_double_ones(key_basis, chance):
    link = replace(LINK, slots="middle", key_basis=key_basis)
    row = ubb84.simulate(link, pulses=10**15, alpha2=5).iloc[0]
    right, wrong, both = np.array(middle_clicks(replace(link, key_basis=0.5), 5)) * 4e15
    for clicks, errors, share in (
        (row.kept, row.kept_errors, chance**2),
        (row.test_clicks, row.test_errors, (1 - chance) ** 2),
    ):
        assert clicks == pytest.approx(share * (right + wrong + both), rel=1e-5)
        assert errors == pytest.approx(share * (wrong + both / 2), rel=1e-4)


def test_a_block_is_shared_at_random_in_the_order_given():
    options = {"alpha2": 0.5, "decoys": [0, 0.1], "shares": [0.7, 0.1, 0.2], "block": 10**9}
    sent = read_counts(ubb84.simulate(LINK, **options)).counts.sum(axis=(1, 2, 3))
    assert sent.sum() == 10**9
    assert sent == pytest.approx([7e8, 2e8, 1e8], rel=1e-3)
    assert sent[0] != 7e8


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pulses": 10**6, "block": 10**6}, "either pulses"),
        ({"block": 10**6}, "block needs shares"),
        ({"shares": [0.5, 0.5]}, "shares must be 3 numbers"),
        ({"shares": [0.5, 0.4, 0.4]}, "add up to 1"),
        ({"shares": [0.5, 0.25, 0.25], "decoys": [0.5, 0]}, "must all differ"),
        ({"afterpulse": 0.5}, "past its limit of 0.01"),
    ],
)
def test_options_that_do_not_fit_are_refused(options, message):
    with pytest.raises(SettingError, match=message):
        ubb84.simulate(Settings(eta=1), alpha2=0.5, **options)


@pytest.mark.parametrize(("slots", "light"), [("middle", 0.5 / 2), ("all", 1.5**2 / 2 / 6)])
def test_afterpulses_are_a_share_of_each_detectors_clicks(slots, light):
    link = Settings(eta=1e-4, p_dark=1e-6, slots=slots)
    raised = with_afterpulses(link, (0.5, 0.0), (0.8, 0.2), 0.04)
    clicks = 1e-6 + 0.8 * 0.5 * 1e-4 * light
    assert raised.p_dark - 1e-6 == pytest.approx(0.04 * clicks, rel=1e-4)
    assert with_afterpulses(link, (0.5,), (1,), 0) == link
