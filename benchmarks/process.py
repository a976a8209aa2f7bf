"""Call a function in a new Python process."""

import contextlib
import os
import pickle
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent


def in_new_process(function: Callable[..., Any], *arguments: Any, **environment: str) -> Any:
    """`function(*arguments)`. Raises `subprocess.CalledProcessError` where the process fails."""
    with tempfile.TemporaryDirectory() as folder:
        # A file, because solvers write to standard output as they please.
        path = Path(folder, "call")
        path.write_bytes(pickle.dumps((function, arguments)))
        command = [sys.executable, "-m", "benchmarks.process", str(path)]
        subprocess.run(command, cwd=ROOT, env={**os.environ, **environment}, check=True)
        return pickle.loads(path.read_bytes())


@contextlib.contextmanager
def nothing_compiled() -> Iterator[dict[str, str]]:
    """The environment for a new copy of the package, since kernels on disk belong to one installation."""
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(ROOT / "fastplace", Path(folder, "fastplace"))
        places = os.pathsep.join([folder, str(ROOT)])
        yield {"PYTHONPATH": places, "PYTHONSAFEPATH": "1", "NUMBA_CACHE_DIR": str(Path(folder, "kernels"))}


def _answer(path: Path) -> None:
    with path.open("rb") as file:
        function, arguments = pickle.load(file)
    path.write_bytes(pickle.dumps(function(*arguments)))


if __name__ == "__main__":
    _answer(Path(sys.argv[1]))
