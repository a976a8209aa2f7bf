"""Helpers for tests that watch and kill real processes."""

import os
import subprocess
import sys
import time
from pathlib import Path

import psutil

import fastplace

ENVIRONMENT = os.environ | {"PYTHONPATH": str(Path(fastplace.__file__).parent.parent)}


def start_command(*arguments, **options):
    """`fastplace` in a process of its own."""
    command = [sys.executable, "-c", "from fastplace.cli import main; main()", *map(str, arguments)]
    return subprocess.Popen(command, env=ENVIRONMENT, text=True, **options)


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.002)
    return value


def line_count(path):
    return path.read_bytes().count(b"\n") if path.exists() else 0


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
