"""Start Sage, and hold whatever differs between its builds and between versions of Python."""

import importlib
import sys
from typing import TYPE_CHECKING

# Sage's modules import each other in a circle that only its top module enters safely.
try:
    importlib.import_module("sage.all")
except ImportError as error:
    raise ImportError(
        "sage_flatness needs SageMath. In an existing Sage, install it with `sage -pip install .`; "
        "otherwise get Sage as wheels with `pip install '.[passagemath]'`."
    ) from error

if TYPE_CHECKING or sys.version_info >= (3, 12):
    from functools import cached_property
else:  # Python's own takes a lock, which a process that another thread forks meanwhile never gets
    from sage.misc.lazy_attribute import lazy_attribute as cached_property

__all__ = ["cached_property"]
