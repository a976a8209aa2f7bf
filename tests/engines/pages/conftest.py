import pytest

BOUND_MODES = {
    "listed": {},
    "shared": {"MOST_LISTED": 0},
    "followed": {"FOLLOWED_OBJECTS": 0, "SAMPLED_OBJECTS": 2, "MOST_OPTIONAL_ENTRIES": 0},
}


@pytest.fixture(params=BOUND_MODES)
def bound_mode(request, tune):
    """Each form of the link bound, on problems small enough for exhaustive search."""
    tune(**BOUND_MODES[request.param])
    return request.param
