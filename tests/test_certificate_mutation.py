"""Each field of each format of certificate is changed, and the fingerprint made good."""

import copy
import json
import random
import re

import pytest

import ubb84
from reference import DATA
from ubb84.checker.document import fingerprint, settings_of
from ubb84.checker.statement import statement
from ubb84.rates.measured import _table_of, doubts_of
from ubb84.settings import LABORATORY_SETTINGS, PROOF_SETTINGS, SPECS

SAMPLES = sorted(DATA.glob("certificate-v*.json"))
GONE = object()
DAMAGE = (GONE, None, [], {}, "x", "0.1,0", True, 0, -1, 1e308, 10**400, float("nan"), [[]], [None])


def fields(node, generator, path=()):
    """Every key, and one entry of each list."""
    keys = list(node) if isinstance(node, dict) else []
    if isinstance(node, list) and node:
        keys = [generator.randrange(len(node))]
    for key in keys:
        yield (*path, key)
        yield from fields(node[key], generator, (*path, key))


def plausible(key, value):
    """Other values of the same kind, which the mathematics has to judge."""
    if key in SPECS and SPECS[key].choices:
        return [choice for choice in SPECS[key].choices if choice != value]
    if isinstance(value, bool):
        return [not value]
    if isinstance(value, int | float):
        return [value * 2, type(value)(value / 2)] if value else [0.005]
    return [value[:-1]] if isinstance(value, list) else [0.6]


def mutants(document, generator):
    for path in fields(document, generator):
        mutant = parent = copy.deepcopy(document)
        for key in path[:-1]:
            parent = parent[key]
        value = generator.choice(generator.choice([DAMAGE, plausible(path[-1], parent[path[-1]])]))
        parent[path[-1]] = value
        if value is GONE:
            del parent[path[-1]]
        if path != ("fingerprint",) and value != 10**400:
            mutant["fingerprint"] = fingerprint(mutant)
        yield path, mutant


def solved_again(document):
    settings, record = settings_of(document), document.get("counts")
    if not record:
        return ubb84.key_rate(settings, alpha2=document["alpha2"], decoys=document["decoys"])
    table = _table_of(record["table"], (document["alpha2"], *document["decoys"]))
    options = {name: getattr(settings, name) for name in (*PROOF_SETTINGS, *LABORATORY_SETTINGS)}
    options |= {name: record[name] for name in ("epsilon", "eta_det")}
    return ubb84.analyse(table, alpha2=document["alpha2"], **options)


def check(document, path, mutant):
    try:
        rate = ubb84.verify(mutant)
    except ubb84.VerificationError as error:
        assert not re.search(r"Error|Traceback|\n", str(error)), (path, error)
        return
    said = [*statement(mutant), *doubts_of(mutant)]
    if said != [*statement(document), *doubts_of(document)]:  # another claim, which must be true
        truth = solved_again(mutant)
        assert truth.status == "infeasible" or (rate is not None and rate <= 1.001 * truth.rate), (
            path
        )


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda path: path.stem)
def test_a_changed_certificate_is_refused_in_words_or_says_what_is_true(sample):
    document = json.loads(sample.read_text())
    for path, mutant in mutants(document, random.Random(sample.name)):
        check(document, path, mutant)
