"""The disk cache never runs code from another source, and never fails a run."""

import importlib.metadata
import os
import shutil
import sys

import pytest

from tests.runtime.toy import ANSWER


def test_a_second_run_loads_without_importing_the_compiler(toy):
    (toy.package / "plot.py").write_text("# above the kernels' layers")
    assert toy.run(after="import sys; assert 'numba.np.arraymath' not in sys.modules") == (ANSWER, False)


@pytest.mark.parametrize(
    ("name", "old", "new", "value"),
    [
        ("model/constants.py", "2", "3", 223),
        ("model/pairs.py", "tens: int\n    ones: int", "ones: int\n    tens: int", ANSWER),
        ("model/pairs.py", "Pair", "Duet", ANSWER),
        ("engines/far.py", "100", "200", 282),
    ],
    ids=["constant", "tuple layout", "renamed class", "callee two modules away"],
)
def test_a_change_anywhere_compiles_anew_and_clears_the_old_version(toy, name, old, new, value):
    (stale,), before = toy.entries(), (toy.package / name).stat()
    toy.edit(name, old, new)
    os.utime(toy.package / name, ns=(before.st_atime_ns, before.st_mtime_ns))  # as an installer may
    assert toy.run() == (value, True)
    assert len(toy.entries()) == 1 and not stale.parent.exists()


def test_another_numba_has_its_own_version(toy):
    code = "{}from fastplace.runtime import disk_cache; print(disk_cache.writable_folder().name)"
    newer = f"import numba; numba.__version__ = '{importlib.metadata.version('numba')}.1'; "
    (entry,) = toy.entries()
    assert toy.python(code.format(newer)).strip() != entry.parent.name


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_a_write_that_fails_half_way_leaves_nothing(toy):
    toy.edit("engines/far.py", "100", "200")
    full_disk = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))"
    assert toy.run(before=full_disk) == (282, True)
    assert not [path for path in toy.root.glob("home/**/*") if path.is_file()]


def test_a_damaged_entry_is_a_miss_and_is_replaced(toy):
    (entry,) = toy.entries()
    whole = entry.read_bytes()
    middle = len(whole) // 2
    damaged = {"empty": b"", "flipped": whole[:middle] + bytes([whole[middle] ^ 1]) + whole[middle + 1 :]}
    entry.write_bytes(whole[:middle])
    check = f"""
entry = disk_cache.writable_folder() / {entry.name!r}
assert disk_cache.read(entry.stem)
entry.with_stem("misplaced").write_bytes(entry.read_bytes())
assert disk_cache.read("misplaced") is None
for name in {list(damaged)}:
    entry.write_bytes(open({str(toy.root)!r} + "/" + name, "rb").read())
    assert disk_cache.read(entry.stem) is None
"""
    for name, content in damaged.items():
        (toy.root / name).write_bytes(content)
    assert toy.run(after=check) == (ANSWER, True)


def test_a_process_whose_sources_change_under_it_neither_reads_nor_writes(toy):
    (entry,) = toy.entries()
    stored = entry.read_bytes()
    upgrade = "(disk_cache.PACKAGE / 'model/constants.py').write_text('SCALE = 30')"
    assert toy.run(before=upgrade) == (1330, True)
    assert toy.entries() == [entry] and entry.read_bytes() == stored


def test_kernels_go_to_the_users_cache_or_to_numba_cache_dir(toy):
    assert toy.run(after="toy.double(1)", NUMBA_CACHE_DIR=str(toy.root / "chosen")) == (ANSWER, False)
    places = [(path.relative_to(toy.root).parts[0], path.name.partition("-")[0]) for path in toy.entries()]
    assert places == [("chosen", "double"), ("home", "read")]


def test_numba_cache_dir_need_not_be_usable(toy):
    (toy.root / "file").touch()
    assert toy.run(after="toy.double(1)", NUMBA_CACHE_DIR=str(toy.root / "file" / "cache")) == (ANSWER, False)
    assert len(toy.entries()) == 2


@pytest.mark.parametrize("shortcuts", ["", "shortcuts.IN_USE.clear()"], ids=["tested Numba", "new Numba"])
def test_what_was_compiled_ahead_is_found_by_another_user_with_another_cache_dir(toy, shortcuts):
    toy.run(before=shortcuts, after="disk_cache.gather(disk_cache.AHEAD)")
    shutil.rmtree(toy.root / "home")
    read_only = f"{shortcuts}\nimport os; os.access = lambda path, mode: 'chosen' in str(path)"
    assert toy.run(before=read_only, NUMBA_CACHE_DIR=str(toy.root / "chosen")) == (ANSWER, False)
    assert not list(toy.package.rglob("*.nb[ci]"))


def test_a_user_without_a_home_leaves_nothing_in_the_current_folder(toy):
    code = """
        import os, pwd
        del os.environ["HOME"], os.environ["XDG_CACHE_HOME"]
        pwd.getpwuid = {}.__getitem__
        from fastplace.runtime import disk_cache
        print(disk_cache.FOLDERS == [disk_cache.AHEAD])
    """
    pytest.importorskip("pwd")
    assert toy.python(code).strip() == "True"


def test_generic_code_is_loaded_on_another_processor(toy):
    other = "from llvmlite import binding; binding.get_host_cpu_name = lambda: 'another'"
    assert toy.run(NUMBA_CPU_NAME="generic") == (ANSWER, True)
    assert toy.run(before=other, NUMBA_CPU_NAME="generic") == (ANSWER, False)


def test_bounds_checks_have_their_own_entries(toy):
    other = "0" if os.getenv("NUMBA_BOUNDSCHECK") == "1" else "1"
    assert toy.run(NUMBA_BOUNDSCHECK=other) == (ANSWER, True)
    assert len(toy.entries()) == 2
