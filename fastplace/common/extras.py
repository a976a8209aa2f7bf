"""Optional dependencies, and the command that installs a missing one."""

import shlex
import subprocess
import sys
from importlib.util import find_spec

# Each extra's top-level module and its requirement, as in pyproject.toml.
EXTRAS = {
    "dask": ("distributed", "dask[distributed]>=2024.8"),
    "excel": ("openpyxl", "openpyxl>=3.1"),
    "plot": ("matplotlib", "matplotlib>=3.8"),
}


class MissingExtraError(ImportError):
    """An optional dependency is not installed. The message gives the command that installs it."""


def require(extra: str) -> None:
    """Raise `MissingExtraError` unless `extra` is installed. Imports nothing."""
    module, requirement = EXTRAS[extra]
    try:
        if find_spec(module) is not None:
            return
    except ImportError:
        pass
    # The requirement is named directly, which works however fastplace itself was installed.
    words = [sys.executable, "-m", "pip", "install"]
    python = subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)
    raise MissingExtraError(
        f'this needs {module}, from the extra fastplace[{extra}]. Install it with: {python} "{requirement}"',
        name=module,
    )
