"""Each field of each kind of plan is changed, and the fingerprint made good."""

import json
import random
import re
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest

import ubb84
from mutation import mutants
from reference import DATA
from ubb84.checker.document import settings_of
from ubb84.checker.statement import statement
from ubb84.finite.key_length import block_length
from ubb84.finite.plans import sampling_of
from ubb84.optics.protocol import click_classes, protocol_of
from ubb84.proof.phase_errors import Conditions
from ubb84.proof.tuning import Tuning
from ubb84.rates.simulation import simulated
from ubb84.request.requests import SampleRequest

SAMPLES = sorted(DATA.glob("plan-v*.json"))


def block_of(plan):
    return simulated(SampleRequest(settings_of(plan), **sampling_of(plan)))[1]


def meets_the_solvers_conditions(plan):
    """They share no code with the checker's."""
    settings, proof = settings_of(plan), plan["proof"]
    protocol = protocol_of(settings, [plan["alpha2"], *plan["decoys"]], plan["shares"])
    tuning = Tuning(*np.array([[plan["lambda"], proof["error"], proof["split"]]], float).T)
    if settings.intensity_memory:
        tuning = replace(tuning, reach=np.array([proof["reach"]], float))
    count = len(plan["shares"])
    conditions = Conditions(settings, protocol[None], tuning, count, epsilon=plan["epsilon"])
    scores = np.array([[row[name] for name in click_classes(settings)] for row in plan["scores"]])
    poles = 1 / (conditions.scale[0] * proof["sigma"]) if settings.leakage else None
    terms = conditions.terms(scores, poles)
    return (conditions.rows(terms, np.maximum(conditions.summands(terms), 0)) <= 1e-12).all()


def check(original, table, path, mutant):
    try:
        rate = ubb84.verify(mutant)
    except ubb84.VerificationError as error:
        assert not re.search(r"Error|Traceback|\n", str(error)), (path, error)
        return
    with suppress(ubb84.VerificationError, ubb84.SettingError):
        block_of(mutant)
    if statement(mutant) == statement(original) and path[0] not in ("scores", "proof"):
        return
    # Another claim, which must be true. Its length is that of a block with the expected counts.
    assert 0 <= rate <= 1.3 * original["rate"], path
    if mutant.get("scoring") == "phase-errors":
        assert meets_the_solvers_conditions(mutant), path
    with suppress(ubb84.CountsError):
        key = block_length(mutant, table, None)
        assert 0 <= key.length <= key.budget.kept


@pytest.mark.slow
@pytest.mark.parametrize("sample", SAMPLES, ids=lambda path: path.stem)
def test_a_changed_plan_is_refused_in_words_or_says_what_is_true(sample):
    plan, generator = json.loads(sample.read_text()), random.Random(sample.name)
    table = block_of(plan)
    assert ubb84.verify(plan) == plan["rate"]
    key = block_length(plan, table, None)
    assert key.length == pytest.approx(plan["length"], abs=4 * plan["spread"])
    slow = plan["settings"]["slots"] == "all"  # each check takes a third of a second
    for path, mutant in mutants(plan, generator):
        if not slow or generator.random() < 0.1:
            check(plan, table, path, mutant)
