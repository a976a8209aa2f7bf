import pytest

from fastplace.tables.sources import decoding, records


@pytest.fixture(params=["csv", "arrow", "small blocks"])
def splitter(request, monkeypatch):
    """Runs a test on each way of splitting rows, which otherwise only large files would reach."""
    if request.param != "csv":
        monkeypatch.setattr(records, "ARROW_FROM", 1)
    if request.param == "small blocks":
        monkeypatch.setattr(decoding, "BLOCK_SIZE", 128)
