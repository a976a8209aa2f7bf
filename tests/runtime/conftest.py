import pytest

from tests.runtime.toy import ANSWER, Toy


@pytest.fixture(scope="session")
def _compiled_toy(tmp_path_factory):
    toy = Toy(tmp_path_factory.mktemp("toy")).create()
    assert toy.run() == (ANSWER, True)
    return toy


@pytest.fixture
def toy(_compiled_toy, tmp_path):
    """With `read` in its disk cache."""
    return _compiled_toy.copy(tmp_path / "toy")
