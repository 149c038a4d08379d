"""Install the package in every supported way, outside the checkout, and run the demo there.

Each environment is new, and sees the Sage and the CasADi that run the tests. pip is allowed no index.
"""

import re
import shutil
import subprocess
import sys
import tarfile
import zipfile
from importlib.metadata import distributions
from importlib.util import find_spec
from pathlib import Path

import pytest
from package_support import ROOT, run

OFFLINE = [
    "--quiet",
    "--no-index",
    "--no-deps",
    "--no-build-isolation",
    "--no-cache-dir",
    "--disable-pip-version-check",
]
LIBRARIES = [folder for folder in sys.path if Path(folder).name in ("site-packages", "dist-packages")]


@pytest.fixture
def source(tmp_path):
    pytest.importorskip("pip")
    if not find_spec("setuptools"):  # it refuses to be imported after pip
        pytest.skip("building offline needs the setuptools of the extra [test]")
    ignored = shutil.ignore_patterns(".*", "build", "dist", "env", "venv", "*.egg-info", "__pycache__")
    return shutil.copytree(ROOT, tmp_path / "source", ignore=ignored)


def wheel(source):
    run(sys.executable, "-m", "pip", "wheel", *OFFLINE, "--wheel-dir", source / "dist", source)
    (path,) = source.glob("dist/*-py3-none-any.whl")
    with zipfile.ZipFile(path) as archive:
        assert all(name.startswith("sage_flatness") for name in archive.namelist())
    return path


def sdist(source):
    run(sys.executable, "-c", "import setuptools.build_meta as b; b.build_sdist('dist')", cwd=source)
    (path,) = source.glob("dist/*.tar.gz")
    with tarfile.open(path) as archive:
        assert any(name.endswith("doctests/index.rst") for name in archive.getnames())
    return path


def git_url(source):
    if not shutil.which("git"):
        pytest.skip("git is not installed")
    settings = ["-c", "user.name=Test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"]
    for command in (["init"], ["add", "."], [*settings, "commit", "--message", "Source"]):
        run("git", *command, cwd=source)
    return f"git+{source.as_uri()}"


def environment(folder):
    """Return the Python of a new environment, and its folder of packages."""
    run(sys.executable, "-m", "venv", "--without-pip", folder)
    (packages,) = folder.glob("lib/python*/site-packages")
    (packages / "sage.pth").write_text("\n".join(LIBRARIES))
    return folder / "bin" / "python", packages


def modules(folder):
    return {path.relative_to(folder) for path in folder.glob("sage_flatness/**/*.py")}


@pytest.mark.parametrize("distribution", [wheel, sdist, git_url])
@pytest.mark.slow
def test_the_demo_runs_from_an_installation(distribution, source, tmp_path):
    python, packages = environment(tmp_path / "env")
    run(python, "-m", "pip", "install", *OFFLINE, "--ignore-installed", distribution(source), cwd=tmp_path)
    assert modules(packages) == modules(ROOT)
    shutil.rmtree(source)
    where = "from importlib.util import find_spec; print(find_spec('sage_flatness').origin)"
    assert Path(run(python, "-c", where, cwd=tmp_path).strip()).is_relative_to(packages)
    assert "flat output" in run(python, "-m", "sage_flatness", cwd=tmp_path).lower()
    assert (tmp_path / "feedforward.png").read_bytes().startswith(b"\x89PNG")


def pip_of_python():
    return sys.executable, "-m", "pip"


def pip_of_sage():
    sage = Path(sys.executable).with_name("sage")
    asked = sage.exists() and subprocess.run([sage, "-pip", "--version"], capture_output=True, text=True)
    if not (asked and asked.stdout.startswith("pip")):  # a sage without -pip prints its own version
        pytest.skip("there is no sage -pip beside this Python")
    return sage, "-pip"


@pytest.mark.parametrize("pip", [pip_of_python, pip_of_sage])
def test_pip_installs_the_package_which_asks_only_for_casadi(pip, source, tmp_path):
    target = tmp_path / "target"
    run(*pip(), "install", *OFFLINE, "--target", target, ".", cwd=source)
    assert {path.name.split("-")[0] for path in target.iterdir()} == {"sage_flatness"}
    assert modules(target) == modules(ROOT)
    (found,) = distributions(path=[str(target)])
    assert [re.match(r"\w+", x)[0] for x in found.requires if "extra" not in x] == ["casadi"]
