"""Solved terms, as records of the store."""

from collections.abc import Collection
from typing import Any

from ubb84.rates.terms import Term
from ubb84.store.record_store import load_records, save_records


def encode(term: Term) -> dict[str, Any]:
    """A bound's witness is large and quick to find again, so only a refutation's is kept."""
    return {**vars(term), "_proof": term._proof if term.status == "infeasible" else None}


def load(keys: Collection[str]) -> dict[str, Term]:
    return {key: Term(**fields) for key, fields in load_records(keys).items()}


def save(terms: dict[str, Term]) -> None:
    save_records({key: encode(term) for key, term in terms.items() if term.status != "failed"})
