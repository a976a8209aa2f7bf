import pytest

from fastplace.engines import settings


@pytest.fixture
def tune(monkeypatch):
    """Change the search's settings for one test."""

    def change(**changes):
        for name, value in changes.items():
            monkeypatch.setattr(settings, name, value)

    return change
