from click.testing import CliRunner

from fastplace.cli import main
from fastplace.runtime import disk_cache


def test_compile_succeeds_only_if_everything_was_kept(monkeypatch):
    assert CliRunner().invoke(main, ["compile"]).exit_code == 0
    monkeypatch.setattr(disk_cache, "unsaved", {"a kernel"})
    result = CliRunner().invoke(main, ["compile"])
    assert result.exit_code == 2 and "NUMBA_CACHE_DIR" in result.output
