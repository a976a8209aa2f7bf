"""Install fastplace into new environments outside the checkout, and solve a generated problem in each.

By default the wheel and a git+file:// URL of the last commit are each installed on Python 3.11 and 3.13,
and the wheel also runs with its package folder and the home folder read-only, and as in an image.
"""

import argparse
import contextlib
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
VERSIONS = ("3.11", "3.13")
NOBODY = 65534


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="only the wheel, on this Python, as CI does")
    parser.add_argument("--python", action="append", help="a version or an interpreter; may be repeated")
    arguments = parser.parse_args()
    wanted = arguments.python or ([sys.executable] if arguments.quick else VERSIONS)
    pythons = [find_python(name) for name in wanted]
    with tempfile.TemporaryDirectory(prefix="fastplace-install-") as name:
        scratch = Path(name)
        scratch.chmod(0o755)
        run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", scratch, ROOT)
        (wheel,) = scratch.glob("*.whl")
        for number, python in enumerate(pythons):
            print(run(python, "--version").stdout.strip(), flush=True)
            place = scratch / str(number)
            if arguments.quick:
                check_first_use(install(python, str(wheel), place))
                continue
            check_first_use(install(python, f"git+{ROOT.as_uri()}@{head()}", place / "git"))
            check_read_only(install(shareable(python, place), str(wheel), place / "wheel"))
            check_image(place / "wheel")


def run(*command: Any, code: int = 0, **options: Any) -> subprocess.CompletedProcess[str]:
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    expect(done.returncode == code, f"{done.args} exited with {done.returncode}:\n{done.stdout}{done.stderr}")
    return done


def expect(condition: bool, failure: str) -> None:
    if not condition:
        sys.exit(f"FAILED: {failure}")


def head() -> str:
    return run("git", "-C", ROOT, "rev-parse", "HEAD").stdout.strip()


def find_python(name: str) -> Path:
    """An interpreter by its path, or by its version from pyenv or the PATH."""
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv")) / "versions"
    if os.path.isfile(name):
        return Path(name)
    found = [*sorted(pyenv.glob(f"{name}.*/bin/python")), shutil.which(f"python{name}")][0]
    return Path(found) if found else sys.exit(f"Python {name} was not found; give its path with --python")


def shareable(python: Path, place: Path) -> Path:
    """`python`, or a copy where it lies in a private folder and another user has to run it."""
    real = python.resolve()
    if os.geteuid() != 0 or all(folder.stat().st_mode & 0o001 for folder in real.parents):
        return python
    ignored = shutil.ignore_patterns("site-packages", "test", "*.a")
    return shutil.copytree(real.parents[1], place / "python", ignore=ignored) / "bin" / real.name


def install(python: Path, source: str, place: Path) -> Path:
    """A new environment that holds `source` and what it requires, and nothing else."""
    run(python, "-m", "venv", "--without-pip", place / "env")
    pip = [sys.executable, "-m", "pip", "--python", place / "env" / "bin" / "python"]
    run(*pip, "install", "--no-compile", source, env=clean_environment())
    for folder in ("home", "work"):
        (place / folder).mkdir()
    return place


def clean_environment() -> dict[str, str]:
    return {key: value for key, value in os.environ.items() if not key.startswith(("PYTHON", "NUMBA", "XDG"))}


class User:
    """Runs the installed command in an empty folder, with an empty home."""

    def __init__(self, place: Path, **identity: Any) -> None:
        self.place = place
        variables = clean_environment() | {"HOME": str(place / "home")}
        if (place.parent / "python").exists():  # a copied interpreter has to find its own library
            variables["LD_LIBRARY_PATH"] = str(place.parent / "python" / "lib")
        self.options = {"cwd": place / "work", "env": variables, **identity}

    def fastplace(self, *arguments: Any, code: int = 0) -> subprocess.CompletedProcess[str]:
        return run(self.place / "env" / "bin" / "fastplace", *arguments, code=code, **self.options)

    def solve(self, path: Any, label: str) -> str:
        """Check that `path` is solved to optimality, and return what was said on standard error."""
        start = time.perf_counter()
        done = self.fastplace("solve", path, "--json", "-o", "result.json")
        expect(json.loads(done.stdout)["status"] == "optimal", f"not optimal: {done.stdout}")
        print(f"  {label}: optimal in {time.perf_counter() - start:.1f} s", flush=True)
        return done.stderr

    def generate(self) -> str:
        self.fastplace("generate", "problem", "--family", "blocks", "--objects", 60)
        return "problem"


def check_first_use(place: Path) -> None:
    user = User(place)
    problem = user.generate()
    expect(user.solve(ROOT / "examples" / "cdn", "tiny problem") == "", "a tiny problem was not silent")
    expect(not any(place.glob("**/*.nbc")), "a tiny problem compiled something")
    expect(any(place.glob("env/lib/*/site-packages/fastplace/py.typed")), "py.typed is not installed")
    expect(user.solve(problem, "first run") == "", "the first run was not silent in a pipe")
    expect(any(place.glob("home/**/*.nbc")), "the first run kept no kernel in the user's cache")
    expect(not any(place.glob("env/**/*.nbc")), "the first run wrote into the installation")
    expect(user.solve(problem, "second run") == "", "the second run was not silent")
    user.fastplace("evaluate", problem, "result.json")
    advice = user.fastplace("solve", problem, "--plot", "plot.png", code=2).stderr
    expect("pip install" in advice, f"a missing extra was reported as: {advice}")


def unprivileged(place: Path) -> User:
    """Permissions do not bind root, so root hands a check to another user."""
    identity: dict[str, Any] = {"user": NOBODY, "group": NOBODY, "extra_groups": []}
    return User(place, **identity if os.geteuid() == 0 else {})


def check_image(place: Path) -> None:
    User(place).fastplace("compile")
    shutil.rmtree(place / "home")
    user = unprivileged(place)
    user.options["env"]["NUMBA_CACHE_DIR"] = str(place / "work" / "kernels")
    with read_only(place / "env"):
        user.solve("problem", "compiled ahead, by another user")
    expect(not any(place.glob("work/**/*.nbc")), "what was compiled ahead was not found")


def check_read_only(place: Path) -> None:
    user = unprivileged(place)
    (place / "work").chmod(0o777)
    with read_only(place / "env", place / "home"):
        user.solve(user.generate(), "wheel, read-only package and home")
        written = [*place.glob("env/**/fastplace/**/__pycache__"), *(place / "home").iterdir()]
        expect(not written, f"the folders were not read-only: {written[:3]}")


@contextlib.contextmanager
def read_only(*roots: Path) -> Iterator[None]:
    folders = [folder for root in roots for folder, _, _ in os.walk(root)]
    for folder in folders:
        os.chmod(folder, 0o555)
    try:
        yield
    finally:
        for folder in folders:
            os.chmod(folder, 0o755)


if __name__ == "__main__":
    main()
