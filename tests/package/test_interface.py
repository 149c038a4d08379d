"""Every public name is in the reference, and has an example."""

import inspect
import re
import runpy

import pytest
from package_support import ROOT, documented

import sage_flatness
from sage_flatness import models

DOCUMENTED = documented() | {name: getattr(models, name) for name in models.__all__}


def examples(*objects):
    text = "\n".join(x.__doc__ or "" for x in objects)
    return "\n".join(re.findall(r"^\s*(?:sage|\.\.\.\.): (.*)", text, re.MULTILINE))


def without_example(is_public):
    """Yield the names that no example uses: their own, their class's, or that of a method beside them."""
    for name, x in DOCUMENTED.items():
        if not examples(x):
            yield name
        if inspect.isclass(x):
            bases = [c for c in x.__mro__ if c.__module__.startswith("sage_flatness")]
            methods = {key for c in bases for key in vars(c) if key[0] != "_"}
            methods = {key for key in methods if is_public(getattr(x, key, None))}
            for key in methods:
                method = getattr(x, key)
                owner = next(c for c in bases if key in vars(c))
                family = [c for c in DOCUMENTED.values() if inspect.isclass(c) and issubclass(c, owner)]
                beside = examples(owner, *family, *filter(is_public, vars(owner).values()))
                if not examples(method) and not re.search(rf"\.{key}\b", beside):
                    yield f"{owner.__name__}.{key}"


def test_every_exported_name_is_in_the_reference():
    assert set(sage_flatness.__all__) - set(DOCUMENTED) == {"models"}


def test_every_public_name_has_an_example():
    pytest.importorskip("pygments")
    is_public = runpy.run_path(str(ROOT / "doctests" / "conf.py"))["is_public"]
    assert sorted(set(without_example(is_public))) == []


def test_every_error_is_a_flatness_error_and_a_built_in_one():
    for name, error in DOCUMENTED.items():
        if name.endswith("Error") and name != "FlatnessError":
            assert issubclass(error, sage_flatness.FlatnessError)
            assert issubclass(error, ValueError | TypeError | ArithmeticError | NotImplementedError)
