"""Fresh processes, and the public interface as the manual's reference lists it."""

import os
import pkgutil
import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def run(*command, cwd=None, path=()):
    """Return what a command prints. It finds no Python modules but the installed ones and those in path."""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, path))}
    done = subprocess.run(
        list(map(str, command)), cwd=cwd, env=environment, capture_output=True, text=True, timeout=600
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def python(code, *arguments, cwd=None):
    """Return what a program prints in a new process, on the package in this tree."""
    return run(sys.executable, "-c", code, *arguments, cwd=cwd, path=[ROOT, ROOT / "tests"])


def documented():
    """Return the classes and functions of the reference, by name."""
    pages = "".join(page.read_text() for page in sorted(ROOT.glob("doctests/reference_*.rst")))
    paths = re.findall(r"^\.\. auto(?:class|function|exception):: (\S+)", pages, re.MULTILINE)
    return {path.rpartition(".")[2]: pkgutil.resolve_name(path) for path in paths}
