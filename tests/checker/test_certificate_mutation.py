"""Each field of each format of certificate is changed, and the fingerprint made good."""

import json
import random
import re

import pytest

import ubb84
from mutation import mutants
from reference import DATA
from ubb84.checker.document import settings_of
from ubb84.checker.statement import statement
from ubb84.counts.measured_table import _table_of, doubts_of
from ubb84.request.settings import COUNTS_SETTINGS

SAMPLES = sorted(DATA.glob("certificate-v*.json"))


def solved_again(document):
    settings, record = settings_of(document), document.get("counts")
    if not record:
        return ubb84.key_rate(settings, alpha2=document["alpha2"], decoys=document["decoys"])
    table = _table_of(record["table"], (document["alpha2"], *document["decoys"]))
    options = {name: getattr(settings, name) for name in COUNTS_SETTINGS}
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


@pytest.mark.slow
@pytest.mark.parametrize("sample", SAMPLES, ids=lambda path: path.stem)
def test_a_changed_certificate_is_refused_in_words_or_says_what_is_true(sample):
    document = json.loads(sample.read_text())
    for path, mutant in mutants(document, random.Random(sample.name)):
        check(document, path, mutant)
