import pytest

from tests.exports.servers import Server


@pytest.fixture
def servers(tmp_path):
    """Three caches and, last, the origin, by name."""
    found = {name: Server(tmp_path / name) for name in ("amsterdam", "paris", "madrid", "origin")}
    try:
        for server in found.values():
            server.start()
        yield found
    finally:
        for server in found.values():
            server.stop()
