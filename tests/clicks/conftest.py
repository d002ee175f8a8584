import pytest

from ubb84.clicks import counting


@pytest.fixture
def unverified(monkeypatch):
    """`count` takes a plan's file as it is. Verifying it would take most of a small test's time."""
    monkeypatch.setattr(counting, "verified_plan", dict)
