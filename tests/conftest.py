"""Fixtures for every test folder."""

import pytest

pytest.register_assert_rewrite("tests.oracles")


@pytest.fixture(params=["dense", "core"])
def method(request):
    """Runs a test once on each engine."""
    return request.param
