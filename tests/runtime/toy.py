"""A copy of the runtime with a few kernels that compile at once, in place of the engines."""

import json
import shutil
import textwrap

from fastplace.runtime.disk_cache import digest
from tests.processes import ROOT, run_python

SOURCES = {
    "__init__.py": "",
    "engines/__init__.py": "",
    "model/__init__.py": "",
    "model/constants.py": "SCALE = 2",
    "model/pairs.py": """
        from typing import NamedTuple

        class Pair(NamedTuple):
            tens: int
            ones: int

        def make(): return Pair(tens=4, ones=1)
    """,
    "engines/far.py": """
        from fastplace.runtime.jit import inner

        @inner
        def offset(): return 100
    """,
    "engines/near.py": """
        from fastplace.engines import far
        from fastplace.runtime.jit import outlined

        @outlined
        def shifted(value): return value + far.offset()
    """,
    "engines/toy.py": """
        from fastplace.engines.near import shifted
        from fastplace.model.constants import SCALE
        from fastplace.runtime.jit import kernel

        @kernel
        def read(pair): return shifted(SCALE * (10 * pair.tens + pair.ones))

        @kernel
        def double(value): return 2 * value
    """,
}
ANSWER = 182

_RUN = """
import json
from numba.core import event
from fastplace.runtime import disk_cache, shortcuts, startup
startup.steps_left = 0
{before}
from fastplace.engines import toy
from fastplace.model import pairs
with event.install_recorder("numba:compile") as compiles:
    value = toy.read(pairs.make())
{after}
print(json.dumps([value, bool(compiles.buffer)]))
"""


class Toy:
    def __init__(self, root):
        self.root, self.package = root, root / "fastplace"

    def create(self):
        for layer in ("runtime", "common"):
            ignored = shutil.ignore_patterns("__pycache__")
            shutil.copytree(ROOT / "fastplace" / layer, self.package / layer, ignore=ignored)
        for name, source in SOURCES.items():
            (self.package / name).parent.mkdir(exist_ok=True)
            (self.package / name).write_text(textwrap.dedent(source))
        return self

    def python(self, code, **variables):
        places = {
            "PYTHONPATH": str(self.root),
            "XDG_CACHE_HOME": str(self.root / "home"),
            "NUMBA_CACHE_DIR": "",
        }
        code = f"import sys; sys.prefix = {str(self.root)!r}\n{textwrap.dedent(code)}"
        return run_python(
            code, **places | {"PYTHONSAFEPATH": "1", "PYTHONDONTWRITEBYTECODE": "1"} | variables
        )

    def run(self, before="", after="", **variables):
        """The value of `read` in a new process, and whether that compiled anything."""
        return tuple(json.loads(self.python(_RUN.format(before=before, after=after), **variables)))

    def copy(self, root):
        """With the same kernels on disk, although the user's cache has a folder for each installation."""
        copy = Toy(shutil.copytree(self.root, root))
        (home,) = root.glob("home/*")
        home.rename(home.with_name(f"fastplace-{digest(str(copy.package))}"))
        return copy

    def edit(self, name, old, new):
        source = (self.package / name).read_text()
        assert old in source
        (self.package / name).write_text(source.replace(old, new))

    def entries(self):
        return sorted(self.root.rglob("*.nb[ci]"))
