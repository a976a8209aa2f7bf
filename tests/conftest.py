"""Fixtures for every test folder."""

import pytest

from fastplace.runtime import startup

pytest.register_assert_rewrite("tests.oracles")

# Most tests solve tiny problems, and it is the compiled code that they are there to test.
startup.steps_left = 0


@pytest.fixture(params=["dense", "core"])
def method(request):
    """Runs a test once on each engine."""
    return request.param
