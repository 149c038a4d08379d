"""Start Sage, and hold whatever differs between its builds."""

import importlib

# Sage's modules import each other in a circle that only its top module enters safely.
try:
    importlib.import_module("sage.all")
except ImportError as error:
    raise ImportError(
        "sage_flatness needs SageMath. In an existing Sage, install it with `sage -pip install .`; "
        "otherwise get Sage as wheels with `pip install '.[passagemath]'`."
    ) from error
