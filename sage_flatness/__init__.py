"""Algebraic control theory in SageMath."""

from . import core  # noqa: F401

# isort: split
from . import (
    arma,
    discrete,
    estimation,
    forms,
    linear,
    models,
    nonlinear,
    operators,
    planning,
    rational,
    storage,
)
from .arma import *
from .discrete import *
from .errors import (
    FlatnessError,
    InadmissibleError,
    InputError,
    InputTypeError,
    NotFlatError,
    NotHyperRegularError,
    NotInvertibleError,
    PlanningError,
    UndecidedError,
)
from .estimation import *
from .forms import *
from .linear import *
from .nonlinear import *
from .operators import *
from .planning import *
from .rational import *

__all__ = [
    "FlatnessError",
    "InadmissibleError",
    "InputError",
    "InputTypeError",
    "NotFlatError",
    "NotHyperRegularError",
    "NotInvertibleError",
    "PlanningError",
    "UndecidedError",
    "models",
]
for _part in (operators, linear, forms, nonlinear, discrete, planning, estimation, rational, arma):
    __all__ += _part.__all__


storage.keep_moved_paths()
