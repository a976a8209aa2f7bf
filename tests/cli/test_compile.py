from click.testing import CliRunner

from fastplace.cli import main
from fastplace.runtime import disk_cache


def test_compile_leaves_every_kernel_in_one_place_or_fails(monkeypatch, tmp_path):
    monkeypatch.setattr(disk_cache, "AHEAD", tmp_path / "ahead")
    assert CliRunner().invoke(main, ["compile"]).exit_code == 0
    assert any(disk_cache.AHEAD.rglob("*locate-*.nbc"))
    monkeypatch.setattr(disk_cache, "unsaved", {"a kernel"})
    result = CliRunner().invoke(main, ["compile"])
    assert result.exit_code == 2 and "NUMBA_CACHE_DIR" in result.output
