import pytest

from fastplace.runtime import machine


@pytest.fixture
def no_workers(monkeypatch):
    """Sweeps make their runs in this process. For tests of the records, since a worker is slow to start."""
    monkeypatch.setattr(machine, "can_start_python", lambda: False)
