import random

import pytest

import ubb84
from ubb84 import Settings
from ubb84.figures.lookup import Call, complete, run
from ubb84.figures.plan_curves import GRIDS, make_plan
from ubb84.rates.decoy_rate import decoy_result
from ubb84.request.requests import RateRequest
from ubb84.store import record_store
from ubb84_precomputed.catalogue import opening_views, solve_afresh

LINK = Settings(kappa=0.4321, na=2)


def test_terms_are_solved_once_for_each_setting_and_model_version(solves, monkeypatch):
    first = ubb84.solve(LINK)
    assert ubb84.solve(LINK) == first
    ubb84.solve(Settings(kappa=0.4321, na=3, f_ec=1.5))
    assert len(solves) == 3
    ubb84.solve(Settings(kappa=0.4321 + 1e-15, na=1))
    monkeypatch.setattr(record_store, "MODEL_VERSION", -1)
    ubb84.solve(LINK)
    assert len(solves) == 6


def test_no_cache_touches_nothing(cache_folder, solves):
    ubb84.solve(cache=False)
    assert (len(solves), cache_folder.exists()) == (3, False)


def test_a_damaged_database_costs_one_solve_and_heals(cache_folder, solves):
    expected = ubb84.solve(LINK)
    (cache_folder / "cache.db").write_bytes(b"not a database" * 500)
    assert ubb84.solve(LINK) == ubb84.solve(LINK) == expected
    assert len(solves) == 4


def test_a_cache_that_cannot_be_written_costs_only_time(cache_folder):
    cache_folder.write_text("a file where the folder should be")
    assert ubb84.solve(LINK) == ubb84.solve(LINK, cache=False)


@pytest.mark.slow
def test_precomputed_terms_are_exactly_those_of_the_opening_views(solves, undrawn, monkeypatch):
    answers, keys, lengths, load = [], set(), {}, record_store.shipped
    monkeypatch.setattr(record_store, "shipped", lambda asked: keys.update(asked) or load(asked))

    def loading(jobs):
        plans = [job for job in jobs if getattr(job, "function", None) is make_plan]
        found = dict(zip(plans, run(plans), strict=True))  # the one that is solved on opening
        solves.clear()
        rest = [job for job in jobs if job not in found]
        found |= zip(rest, run(rest), strict=True)
        assert not solves, "stale: run `python -m ubb84_precomputed`"
        answers.extend(found.values())
        lengths.update({job: curve for job, curve in found.items() if isinstance(curve, dict)})
        return [found[job] for job in jobs]

    complete(opening_views, loading)
    assert keys == set(record_store.precomputed())
    job = next(job for job in lengths if "block" in job.arguments)
    monkeypatch.setitem(GRIDS, "block", GRIDS["block"][:8])
    fresh, shipped = (
        [each.proven for each in c.values()] for c in (solve_afresh(job)[0], lengths[job])
    )
    assert fresh == pytest.approx(shipped[-8:], rel=0.01)
    assert len(record_store.PRECOMPUTED.read_bytes()) < 5e6

    plain = [answer for answer in answers if isinstance(answer, ubb84.Solution)]
    sample = random.Random(0).sample(plain, 30)
    again, records = zip(*(solve_afresh(solution.settings) for solution in sample), strict=True)
    assert all(each and each.keys() <= keys for each in records)
    pairs = [
        pair
        for a, b in zip(sample, again, strict=True)
        for pair in zip(a.terms, b.terms, strict=True)
    ]
    joint = next(answer for answer in answers if isinstance(answer, ubb84.Result))
    fresh, records = solve_afresh(
        Call(decoy_result, (RateRequest(joint.settings, joint.alpha2, joint.decoys),))
    )
    assert len(records.keys() & keys) == 1
    pairs.append((joint.terms[0], fresh.terms[0]))
    for shipped, fresh in pairs:
        assert shipped.status == fresh.status
        assert shipped.pa == pytest.approx(fresh.pa, abs=2e-5 * fresh.p_pass)
