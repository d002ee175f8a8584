"""Copies of a document with one field changed, and the fingerprint made good."""

import copy

from ubb84.checker.document import fingerprint
from ubb84.request.setting_table import SPECS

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
