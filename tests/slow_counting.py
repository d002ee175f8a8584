"""The rules of counting, one slot at a time, as docs/laboratory.md words them."""

from collections import Counter


def count_slowly(rows, *, n, first, last, passive, three_states, test_share, separate, coin):
    """`rows` are dicts of a log's columns, and `coin` is every double click's bit.

    Returns the counts by (mu, column), and the kept rounds as (slot, bit).
    """

    def physical(row):
        return (row["bob_basis"] if passive else "only"), row["detector"]

    def outcome(own, basis):
        seen = [row for row in own if row["gate"] != "after" and row["bob_basis"] == basis]
        if not seen:
            return None
        early = any(row["gate"] == "before" for row in seen)
        if early or len({row["detector"] for row in seen}) == 2:
            return coin
        return seen[0].get("bob_bit", seen[0]["detector"])

    counts, kept = Counter(), []
    for slot in sorted({row["slot"] for row in rows}):
        if not first <= slot <= last or any(slot - n <= row["slot"] < slot for row in rows):
            continue
        own = [row for row in rows if row["slot"] == slot]
        mu, basis = own[0]["mu"], own[0]["alice_basis"]
        bit = outcome(own, basis)
        is_test = own[0]["tested"] if test_share else basis == "test"
        if bit is not None and is_test:
            counts[mu, "test_clicks"] += 1
            counts[mu, "test_errors"] += bit != own[0]["alice_bit"]
        if bit is not None and not is_test:
            counts[mu, "kept"] += 1
            counts[mu, "kept_errors"] += bit != own[0]["alice_bit"]
            kept.append((slot, bit))
            window = {physical(row) for row in rows if slot <= row["slot"] <= slot + n}
            arm = basis if passive else "only"
            counts[mu, "crowded"] += separate and {(arm, 0), (arm, 1)} <= window
        if three_states and basis == "key" and (cross := outcome(own, "test")) is not None:
            counts[mu, f"cross_{cross}"] += 1
            counts[mu, f"both_{cross}"] += bit is not None
    return +counts, kept
