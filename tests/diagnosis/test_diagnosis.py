from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import binom

from reference import DATA
from ubb84 import Settings
from ubb84.diagnosis import diagnose
from ubb84.diagnosis.tallies import MISS, Tally
from ubb84.optics.click_patterns import CLICKED, DETECTORS, EARLY, MIDDLE, PATTERNS
from ubb84.tables.count_files import read_counts
from ubb84.tables.count_tables import Counts, signal_first, totals_of
from ubb84.tables.honest_tables import expected_counts, sample

LINK = Settings(eta=0.2, visibility=0.98)
LABORATORY = replace(LINK, slots="middle", key_basis=0.8)
INTENSITIES = (0.6, 0.1, 0.0)
OF_AN_HONEST_LINK = ("An error rate too high", "The signal gave no click", "Untrusted dark")


def drawn(link, intensities=INTENSITIES, pulses=10**11):
    return sample(link, intensities, pulses, np.random.default_rng(1))


def found(table, link, eta_det=1.0, **changes):
    given = link.slots == "all"
    return diagnose(table, replace(link, **changes), eta_det=eta_det, p_dark_given=given)


def only(diagnosis, phrase, cause=None):
    """The fault is named, and nothing else is blamed."""
    assert len(diagnosis.warnings) == 1, diagnosis.warnings
    assert phrase in diagnosis.warnings[0]
    if cause != "":
        assert len(diagnosis.causes) == 1, diagnosis.causes
        assert (cause or phrase) in diagnosis.causes[0]


def honest_case(seed):
    random = np.random.default_rng(seed)

    def either(*options):
        return options[random.integers(len(options))]

    def spread(low, high):
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    link = Settings(
        kappa=either(1, spread(0.01, 1)),
        kappa_bob=either(None, spread(0.01, 1)),
        eta=either(1, spread(1e-6, 1), spread(1e-2, 1)),
        p_dark=either(0, 1e-6, spread(1e-9, 1e-2)),
        visibility=either(1, 0.98, spread(0.5, 1)),
        key_basis=either(None, 0.999, spread(0.5, 0.999)),
        dark_counts=either("trusted", "bounded", "untrusted"),
        slots=either("all", "middle"),
    )
    if link.slots == "middle":  # totals have one key basis
        link = replace(link, key_basis=link.key_basis or 0.5)
    signal = either(0.5, spread(0.05, 20))
    decoys = either((0.2, 0), (0.2,), (0.3, 0.01), (0.5, 0.1, 0.01, 0), (0.02, 0))
    intensities = (signal, *(signal * decoy for decoy in decoys))
    if signal < 2 and either(True, False):
        intensities = (signal, 2 * signal, *intensities[1:])
    pulses = 10 ** random.integers(5, 16) // random.choice([1, 1, 10], len(intensities))
    table = sample(link, intensities, pulses, random)
    if isinstance(table, Counts):
        link = replace(link, slots=either("all", "middle"))
    given = link.slots == "all" or either(True, False)
    return diagnose(table, link, eta_det=either(1, link.eta), p_dark_given=given)


@pytest.mark.slow
def test_an_honest_link_of_any_kind_and_size_raises_no_alarm():
    for seed in range(200):
        diagnosis = honest_case(seed)
        assert diagnosis.warnings == (), seed
        assert all(cause.startswith(OF_AN_HONEST_LINK) for cause in diagnosis.causes), seed


@pytest.mark.parametrize(("hits", "rounds"), [(0, 10), (3, 1e5), (1000, 1.25e9), (4e5, 1e6)])
def test_limits_leave_less_than_their_tail_and_not_far_less(hits, rounds):
    tally = Tally(np.array(float(hits)), np.array(float(rounds)))
    assert MISS / 30 < binom.cdf(hits, rounds, tally.upper) <= MISS
    assert hits == 0 or MISS / 30 < binom.sf(hits - 1, rounds, tally.lower) <= MISS


@pytest.mark.parametrize("link", [LINK, LABORATORY, replace(LABORATORY, kappa_bob=0.3)])
@pytest.mark.parametrize("intensities", [INTENSITIES, (3.0, 0.1)])
def test_the_fit_finds_the_link(link, intensities):
    table = drawn(link, intensities, 10**15)
    diagnosis = diagnose(table, replace(link, eta=1, p_dark=0), eta_det=0.6, p_dark_given=False)
    fit, signal = diagnosis.link, diagnosis.intensities[0]
    assert (fit.eta, fit.visibility) == pytest.approx((0.2, 0.98), rel=1e-5)
    assert (fit.p_dark, fit.trusted_loss) == pytest.approx((8.5e-7, 0.5), rel=0.01)
    light = 0.2 * intensities[0] * (0.5 + (link.kappa_bob or 0.5)) / 2
    assert signal.pulses == 10**15
    assert signal.gain == pytest.approx(-np.expm1(-light), rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "changes", "warning", "cause"),
    [
        ("decoy-0.1-labelled-0.09", {}, "at 0.09 (the gain suggests 0.1)", None),
        ("honest-default", {"kappa": 0.505}, "Check kappa", "slots suggest 0.5 (0.4998 to 0.5001)"),
        ("honest-eta0.01", {"p_dark": 1e-6}, "Check p_dark", "vacuum pulses suggest 8.54e-07"),
        ("cut-off", {}, "cut off: alpha2 0, alice_phase 270, bob_phase 90", None),
        ("three-digits", {}, "rounded to 3 digits", None),
        ("vacuum-1e-4-labelled-0", {}, "as if alpha2 were 0.0001", "the vacuum is not dark"),
        ("inverted-basis", {}, "one basis is inverted", None),
    ],
)
def test_a_faulty_file_gets_its_one_cause(name, changes, warning, cause):
    table = signal_first(read_counts(DATA / "faults" / f"{name}.csv"), 0.5, 0.75)[0]
    only(found(table, Settings(**changes)), warning, cause)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "p_dark"),
    [("honest-default", 8.5e-7), ("honest-eta0.01", 8.5e-7), ("short-run", 8.5e-7)]
    + [(f"count-{hits}", 1e-9) for hits in (1000, 1001)],
)
def test_an_honest_file_gets_none(name, p_dark):
    diagnosis = found(read_counts(DATA / "faults" / f"{name}.csv"), Settings(p_dark=p_dark))
    assert diagnosis.warnings == diagnosis.causes == ()


both_kinds = pytest.mark.parametrize("link", [LINK, LABORATORY], ids=["patterns", "totals"])


@pytest.mark.slow
@both_kinds
@pytest.mark.parametrize(
    ("true", "stated"),
    [
        ((0.6, 0.1, 0), (0.6, 0.102, 0)),
        ((0.6, 0.1, 0), (0.59, 0.1, 0)),
        ((0.6, 0.1, 0.01), (0.6, 0.098, 0.01)),
        ((0.6, 0.1), (0.6, 0.102)),
    ],
)
def test_a_wrong_intensity_is_doubted_unless_intensity_error_covers_it(link, true, stated):
    table = replace(drawn(link, true), intensities=stated)
    only(found(table, link, intensity_error=0.002), "contradicts the fitted link")
    assert found(table, link, intensity_error=0.021).warnings == ()


@both_kinds
def test_light_in_the_vacuum_is_told_from_dark_counts(link):
    table = replace(drawn(link, (0.6, 0.1, 1e-5)), intensities=INTENSITIES)
    diagnosis = found(table, link)
    only(diagnosis, "vacuum is not dark")
    assert diagnosis.link.p_dark == pytest.approx(8.5e-7, rel=0.03)


@both_kinds
def test_pulses_far_brighter_than_stated_are_doubted(link):
    table = replace(drawn(link, (18, 3, 0)), intensities=INTENSITIES)
    only(found(table, link), "times the light that could have arrived")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("true", "given", "phrase"),
    [
        ({}, {"kappa": 0.4}, "slots suggest 0.5"),
        ({"kappa_bob": 0.3}, {"kappa": 0.49}, "slots suggest 0.5 ("),
        ({"kappa": 0.625, "kappa_bob": 0.4}, {"kappa": 0.5, "kappa_bob": None}, "gets 1.02"),
        ({}, {"p_dark": 1e-5}, "vacuum pulses suggest 8."),
        ({"p_dark": 1e-5}, {"p_dark": 1e-6, "dark_counts": "bounded"}, "suggest 1e-05"),
        ({}, {"eta_det": 0.19}, "eta_det: 0.19 is below the total transmissivity of 0.2"),
    ],
)
def test_a_wrong_calibration_is_named_with_what_the_counts_suggest(true, given, phrase):
    link = replace(LINK, **true)
    only(found(drawn(link), link, **given), phrase)


@pytest.mark.parametrize(
    "changes", [{"dark_counts": "bounded"}, {"dark_counts": "untrusted"}, {"slots": "middle"}]
)
def test_a_high_p_dark_is_no_fault_where_the_proof_does_not_trust_it(changes):
    assert found(drawn(LINK), LINK, p_dark=1e-5, **changes).warnings == ()


def test_without_a_vacuum_the_errors_still_limit_p_dark():
    only(found(drawn(LINK, (0.6, 0.01)), LINK, p_dark=1e-4), "errors allow")


@both_kinds
@pytest.mark.parametrize("digits", [2, 3, 4])
def test_rounded_counts_are_noticed_and_blamed_for_nothing_else(link, digits):
    rounded = np.vectorize(lambda count: float(f"{count:.{digits}g}"))
    table = drawn(link)
    arrays = {k: rounded(v) for k, v in vars(table).items() if isinstance(v, np.ndarray)}
    only(found(replace(table, **arrays), link), f"rounded to {digits} digits")


@both_kinds
def test_an_intensity_with_a_millionth_of_the_pulses_looks_cut_off(link):
    only(found(drawn(link, pulses=np.array([1e11, 1e5, 1e11])), link), "alpha2 0.1 has only")


def test_a_file_that_ends_within_a_setting_looks_cut_off():
    counts = drawn(LINK, pulses=10**9).counts
    counts[2, 3, 1, PATTERNS & EARLY > 0] = 0
    only(found(Counts(INTENSITIES, counts), LINK), "far fewer early clicks")


def test_uneven_bases_are_expected_only_as_far_as_key_basis_says():
    table = drawn(replace(LINK, key_basis=0.8))
    only(found(table, LINK), "not chosen equally often", "")
    only(found(table, LINK, key_basis=0.9), "Check key_basis: 0.9 was given", "")
    table.counts[:, 0] //= 2
    table.counts[:, 2] += table.counts[:, 2] // 2
    only(found(table, LINK, key_basis=0.8), "not chosen equally often within each basis", "")
    only(found(drawn(LABORATORY), LABORATORY, key_basis=0.7), "suggest 0.8")


@both_kinds
def test_bases_whose_gains_differ_are_pointed_out(link):
    counts, weaker = (
        np.round(expected_counts(replace(link, eta=eta), INTENSITIES, 1e10)) for eta in (0.2, 0.194)
    )
    counts[:, :, 1] = weaker[:, :, 1]
    table = Counts(INTENSITIES, counts)
    only(found(table if link is LINK else totals_of(table), link), "two bases' gains differ")


def test_unequal_detectors_are_pointed_out():
    unlit = 1 - expected_counts(replace(LINK, p_dark=0), INTENSITIES, 8) @ CLICKED
    silent = (unlit ** [0.95, 1, 0.9, 0.95] * (1 - LINK.p_dark) ** DETECTORS)[..., None, :]
    counts = np.round(np.where(CLICKED, 1 - silent, silent).prod(axis=-1) * 1e10)
    only(found(Counts(INTENSITIES, counts), LINK), "equally efficient")


def test_dead_time_shows_in_the_coincidences():
    table = drawn(LINK, pulses=10**8)
    for pattern in PATTERNS[(PATTERNS & EARLY > 0) & (PATTERNS & MIDDLE > 0)]:
        lost = table.counts[..., pattern] // 4
        table.counts[..., pattern] -= lost
        table.counts[..., pattern & ~MIDDLE] += lost
    assert "Dead time" in " ".join(found(table, LINK).warnings)


@pytest.mark.parametrize("order", [[3, 1, 2, 0], [0, 2, 1, 3]])
def test_swapped_columns_are_pointed_out(order):
    counts = drawn(LINK).counts[..., CLICKED[:, order] @ [8, 4, 2, 1]]
    only(found(Counts(INTENSITIES, counts), LINK), "look swapped")


def test_totals_show_an_inverted_basis():
    table = drawn(LABORATORY)
    only(found(replace(table, kept_errors=table.kept - table.kept_errors), LABORATORY), "key basis")
    table = replace(table, test_errors=table.test_clicks - table.test_errors)
    only(found(table, LABORATORY), "one basis is inverted")
    only(found(replace(table, kept_errors=None), LABORATORY), "look swapped")


@pytest.mark.slow
@both_kinds
@pytest.mark.parametrize(
    ("changes", "intensities", "cause"),
    [
        ({"visibility": 0.75}, INTENSITIES, "too high for any key: 12"),
        ({"eta": 1e-5}, INTENSITIES, "mostly from dark counts"),
        ({"visibility": 0.9}, (2.0, 0.1, 0.0), "too high for this intensity"),
        ({}, (0.6,), "No decoy"),
        ({}, (0.6, 0.0), "No weak decoy"),
        ({}, (0.0, 0.6), "The signal is the vacuum"),
    ],
)
def test_an_honest_link_without_key_is_told_why(link, changes, intensities, cause):
    link = replace(link, **changes)
    (given,) = found(drawn(link, intensities), link).causes
    assert cause in given


def test_untrusted_dark_counts_are_a_cause_only_if_there_are_some():
    link = replace(LINK, dark_counts="untrusted")
    assert "Untrusted" in found(drawn(link), link).causes[0]
    assert found(drawn(replace(link, p_dark=0)), link).causes == ()
