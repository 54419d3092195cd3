"""The first release, taken from git and imported beside the current code."""

import io
import subprocess
import sys
import tempfile
import zipfile
from functools import cache
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path

from petsc_fraclap.command import say

COMMIT = "6e2b8af"


@cache
def release():
    """Its package, or None if this checkout has no such commit."""
    command = ["git", "archive", "--format=zip", "--prefix=released/", f"{COMMIT}:petsc_fraclap"]
    try:
        archive = subprocess.run(
            command, cwd=Path(__file__).parents[3], capture_output=True, check=True
        )
    except (OSError, subprocess.CalledProcessError):
        say(f"git does not have the release, {COMMIT}, so it is left out")
        return None
    with tempfile.TemporaryDirectory() as folder:
        zipfile.ZipFile(io.BytesIO(archive.stdout)).extractall(folder)
        spec = spec_from_file_location("released", f"{folder}/released/__init__.py")
        package = sys.modules["released"] = module_from_spec(spec)
        spec.loader.exec_module(package)
        return package
