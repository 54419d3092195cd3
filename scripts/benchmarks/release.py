"""The first release, taken from git and imported beside the current code."""

import io
import subprocess
import sys
import tempfile
import zipfile
from functools import cache
from importlib import import_module
from pathlib import Path

from cli import say

COMMIT = "6e2b8af"


@cache
def release():
    """Its package, or None if this checkout has no such commit."""
    command = ["git", "archive", "--format=zip", "--prefix=released/", f"{COMMIT}:petsc_fraclap"]
    try:
        archive = subprocess.run(
            command, cwd=Path(__file__).parents[2], capture_output=True, check=True
        )
    except (OSError, subprocess.CalledProcessError):
        say(f"git does not have the release, {COMMIT}, so it is left out")
        return None
    with tempfile.TemporaryDirectory() as folder:
        zipfile.ZipFile(io.BytesIO(archive.stdout)).extractall(folder)
        sys.path.append(folder)
        try:
            return import_module("released")
        finally:
            sys.path.remove(folder)
