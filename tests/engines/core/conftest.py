import pytest

from fastplace.engines.core import tuning


@pytest.fixture
def tune(monkeypatch):
    """Change the search's settings for one test."""

    def change(**settings):
        for name, value in settings.items():
            monkeypatch.setattr(tuning, name, value)

    return change
