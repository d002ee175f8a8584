import copy
import json
import subprocess
import sys

import pytest

import ubb84
from reference import DATA
from ubb84 import Settings
from ubb84.checker.document import fingerprint
from ubb84.checker.statement import statement


def sample(name, version=1):
    return json.loads((DATA / f"certificate-v{version}-{name}.json").read_text())


@pytest.mark.slow
@pytest.mark.parametrize("name", ["terms", "decoys", "infeasible"])
def test_certificates_of_version_1_verify(name):
    assert ubb84.verify(DATA / f"certificate-v1-{name}.json") == sample(name)["rate"]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["terms", "decoys", "patterns", "totals"])
def test_certificates_of_version_2_verify(name):
    assert ubb84.verify(sample(name, 2)) == sample(name, 2)["rate"] > 0


@pytest.mark.slow
def test_the_checker_loads_no_solver_and_no_optics():
    code = (
        "import sys, ubb84; ubb84.verify(sys.argv[1]);"
        "print(*{m.split('.')[1] for m in sys.modules if m.startswith('ubb84.')})"
    )
    command = [sys.executable, "-c", code, DATA / "certificate-v1-decoys.json"]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert set(loaded) == {"arrays", "checker", "request"}


def edited(document, path, change):
    document = parent = copy.deepcopy(document)
    for key in path[:-1]:
        parent = parent[key]
    parent[path[-1]] = change(parent[path[-1]]) if callable(change) else change
    return document


PROOF = ("terms", 2, "proof")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("path", "change", "reason"),
    [
        (("rate",), lambda rate: rate * (1 + 1e-9), "claimed rate"),
        (("rate",), float("nan"), "damaged"),
        (("rate",), True, "damaged"),
        (("status",), "infeasible", "no rate"),
        (("version",), 5, "up to version 4"),
        (("version",), 2, "not those of this version"),
        (("settings", "f_ec"), 1.0, "settings were changed"),
        (("alpha2",), 0.1, "settings were changed"),
        (("terms",), lambda terms: [*terms, terms[1]], "terms must be for"),
        (("terms", 0, "pa"), 0.1, "vacuum"),
        (("terms", 2, "pa"), lambda pa: pa * 1.0001, "above its bound"),
        (PROOF, None, "damaged"),
        ((*PROOF, "marginal", 0), lambda y: y + 1e-3, "not feasible"),
        ((*PROOF, "flags", 1), -1.0, "negative"),
        ((*PROOF, "floors", 1), lambda floor: floor * 1.001, "floor"),
        ((*PROOF, "logs", 1, 2, 0, 0), lambda m: m - 0.1, "dominate"),
        ((*PROOF, "logs", 1, 0, 0, 1), lambda m: m + 1e-12, "symmetric"),
        ((*PROOF, "logs", 0, 2, 0, 0), 1e300, "absurd"),
        ((*PROOF, "logs"), [], "missing"),
        ((*PROOF, "outcomes"), [1.0], "wrong length"),
    ],
)
def test_a_tampered_certificate_is_refused_with_the_reason(path, change, reason):
    with pytest.raises(ubb84.VerificationError, match=reason):
        ubb84.verify(edited(sample("terms"), path, change))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "path", "value"),
    [
        ("terms", ("settings", "eta"), 0.499),
        ("terms", ("settings", "kappa"), 0.499),
        ("terms", ("settings", "visibility"), 0.97),
        ("terms", ("settings", "f_ec"), 1.3),
        ("terms", ("settings", "flag_bound"), "paper"),
        ("terms", ("settings", "dark_counts"), "bounded"),
        ("terms", ("settings", "trusted_loss"), 0),
        ("terms", ("settings", "slack"), 1e-6),
        ("terms", ("settings", "nb"), 10**6),
        ("terms", ("decoys",), [0.0]),
        ("decoys", ("decoys",), [0.2, 0.0]),
        ("decoys", ("decoys",), None),
        ("decoys", ("alpha2",), 0.4),
        ("decoys", ("terms", 0, "proof", "cutoff"), 10**9),
        ("decoys", ("terms", 0, "proof", "cutoff"), 2),
        ("infeasible", ("settings", "eta"), 0.9),
        ("infeasible", ("settings", "dark_counts"), "bounded"),
    ],
)
def test_the_mathematics_refuses_a_false_claim_even_with_a_new_fingerprint(name, path, value):
    document = edited(sample(name), path, value)
    with pytest.raises(ubb84.VerificationError):
        ubb84.verify({**document, "fingerprint": fingerprint(document)})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "path", "change", "reason"),
    [
        ("terms", ("settings", "key_basis"), 0.89, "overstated"),
        ("terms", ("settings", "key_basis"), None, "overstated"),
        ("terms", ("settings", "kappa_bob"), 0.44, None),
        ("terms", ("settings", "slots"), "middle", "outer slots"),
        ("terms", ("terms", 1, "proof", "balance", 0), 1e12, "not feasible"),
        ("decoys", ("settings", "intensity_error"), 0.021, None),
        ("decoys", ("terms", 0, "proof", "at_most", 0, 1), -1.0, "negative"),
        ("patterns", ("counts", "epsilon"), 0.9e-10, "tighter than the counts"),
        ("patterns", ("counts", "lower", 1, 0), lambda p: p * (1 + 1e-7), "tighter than"),
        ("patterns", ("counts", "upper", 2, 9), lambda p: p * 0.999, "tighter than"),
        ("patterns", ("counts", "leak_upper", 1), lambda p: p * 0.9999, "tighter than"),
        ("patterns", ("counts", "table", "counts", 1, 0, 0, 2), lambda n: n + 9, "tighter than"),
        ("patterns", ("counts", "lower", 1), lambda row: [0] * len(row), "above its bound"),
        ("totals", ("counts", "table", "test_errors", 1), lambda n: n + 1, "tighter than"),
        ("totals", ("counts", "table", "kept", 0), -1, "whole number"),
        ("totals", ("counts", "table", "kept_errors"), None, "claimed rate"),
        ("totals", ("settings", "slots"), "all", "middle-slot proof"),
        ("totals", ("settings", "key_basis"), 0.8, None),
    ],
)
def test_a_false_claim_of_version_2_is_refused(name, path, change, reason):
    document = edited(sample(name, 2), path, change)
    with pytest.raises(ubb84.VerificationError, match=reason):
        ubb84.verify({**document, "fingerprint": fingerprint(document)})


def test_a_bound_that_holds_because_no_state_fits_is_refused_or_called_conditional():
    document = json.loads((DATA / "faults/scaled-infeasibility.json").read_text())
    with pytest.raises(ubb84.VerificationError, match="above its p_pass"):
        ubb84.verify(document)
    for term in document["terms"][1:]:
        term["pa"] = min(term["pa"], 1e-3)
    document["rate"] = 1e-5
    assert ubb84.verify(document) == 1e-5
    assert "holds only if a state fits" in statement(document)[1]
    assert "no physical equivalence" in statement(document)[1]


def test_the_statement_is_exact():
    link = Settings(flag_bound="sharp", na=1, nb=1)
    result = ubb84.key_rate(link, alpha2=0.123456789, decoys=[0.0123456789, 0], pulses=10**12)
    document = ubb84.certificate(result)
    text = " ".join(statement(document))
    for words in (
        f"asymptotic rate of at least {document['rate']!r} bits",
        "alpha2 = 0.123456789, for the simulated link",
        "Decoys: 0.0123456789, 0.0",
        "Poissonian, with exactly its intensity",
        "fully phase-randomised",
        "intervals were not checked",
        "not peer-reviewed: the reduced problem and its certificates; the sharp bound",
    ):
        assert words in text
    assert "intervals were not checked" in " ".join(statement(sample("decoys")))
    assert "not checked" not in " ".join(statement(sample("decoys", 2)))
    measured = " ".join(statement(sample("totals", 2)))
    assert "intervals were checked" in measured
    assert "simulated" not in measured
    assert "visibility" not in measured


@pytest.mark.slow
def test_a_stored_result_is_solved_again_for_its_certificate():
    result = ubb84.key_rate(Settings())
    assert ubb84.verify(ubb84.certificate(result)) == pytest.approx(result.rate, rel=1e-5)


@pytest.mark.slow
def test_the_commands_write_and_check_a_certificate(run, tmp_path):
    path = tmp_path / "proof.json"
    reported = json.loads(run("rate", "--certificate", path, "--json")[1])["rate"]
    code, output, _ = run("verify", path)
    assert code == 0
    assert repr(reported) in output
    for damage in (path.read_bytes()[:-50], b"", b"[1]", b"\xff\x00", b"[" * 10**5):
        path.write_bytes(damage)
        code, _, error = run("verify", path)
        assert code == 1
        assert error.startswith("ubb84: not proven: ")
    assert run("verify", tmp_path / "absent.json")[0] == 2


def test_a_missing_kept_errors_is_a_stated_condition_and_an_empty_one_is_refused(run):
    code, output, _ = run("verify", DATA / "faults/no-kept-errors.json")
    assert (code, "key basis errs no more often than the test basis" in output) == (0, True)
    assert "bits per signal pulse" in output
    with pytest.raises(ubb84.VerificationError, match="kept_errors must be null"):
        ubb84.verify(DATA / "faults/empty-kept-errors.json")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "key_basis"),
    [("kept-errors-signal-only", 0.9), ("nominal-sent", 0.901), ("literature", 0.9), ("pns", 0.9)],
)
def test_verify_repeats_every_warning_and_condition_of_an_analysis(run, tmp_path, name, key_basis):
    table, path = DATA / "faults" / f"{name}.csv", tmp_path / "proof.json"
    result = ubb84.analyse(table, kappa=1, alpha2=0.25, key_basis=key_basis)
    path.write_text(json.dumps(ubb84.certificate(result)))
    output = run("verify", path)[1]
    particular = [note for note in result.notes[1:] if "not from the paper" not in note]
    assert particular
    assert [note for note in particular if note not in output] == []


def test_an_infeasible_single_photon_term_refutes_the_link_and_not_its_few_decoys():
    released = sample("infeasible-decoys", 2)
    link = ubb84.Settings(eta=0.1, dark_counts="untrusted", na=1, nb=1)
    fresh = ubb84.certificate(ubb84.key_rate(link, alpha2=0.5, decoys=(0.1, 0)))
    for document in (released, fresh):
        assert ubb84.verify(document) is None
        assert "few decoys alone may not show it" in statement(document)[1]
