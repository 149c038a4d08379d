"""Start Sage, and hold whatever differs between its builds and between versions of Python."""

import importlib
import os
import shutil
import sys
from contextlib import suppress
from functools import cache
from typing import TYPE_CHECKING

# Sage's modules import each other in a circle that only its top module enters safely.
try:
    importlib.import_module("sage.all")
except ImportError as error:
    raise ImportError(
        "sage_flatness needs SageMath. Install it with the pip of your Sage: `python -m pip install .` in a "
        "conda environment, or `sage -pip install .` where that exists. "
        "Otherwise get Sage as wheels with `pip install '.[passagemath]'`."
    ) from error

if TYPE_CHECKING or sys.version_info >= (3, 12):
    from functools import cached_property
else:  # Python's own takes a lock, which a process that another thread forks meanwhile never gets
    from sage.misc.lazy_attribute import lazy_attribute as cached_property

__all__ = ["cached_property", "singular_program"]


@cache
def singular_program() -> str | None:
    """Return the path of the Singular that comes with Sage, even if its environment is not activated."""
    try:
        from sage.features import FeatureNotPresentError
        from sage.features.singular import Singular

        with suppress(FeatureNotPresentError):
            return Singular().absolute_filename()
    except ImportError:  # Sage 9.5 has no such feature
        pass
    folders = [os.path.join(prefix, "bin") for prefix in (sys.prefix, sys.base_prefix)]
    return shutil.which("Singular", path=os.pathsep.join([*folders, *os.get_exec_path()]))
