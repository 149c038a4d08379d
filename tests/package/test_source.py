"""Rules on the source: the direction of imports, and no text run as code."""

import ast
from importlib.util import resolve_name

import pytest
from package_support import ROOT

HELPERS = {"errors", "storage", "core", "interop"}
#: What each part stands on directly.
BELOW = {
    "coefficients": set(),
    "operators": {"coefficients"},
    "linear": {"operators"},
    "forms": {"operators"},
    "nonlinear": {"linear", "forms"},
    "planning": {"nonlinear"},
    "estimation": {"operators"},
    "rational": {"coefficients"},
    "arma": {"rational"},
    "models": {"planning", "estimation", "arma"},
    "demo": {"models"},
    "__init__": {"models"},
    "__main__": {"demo"},
}
SOURCES = {path.relative_to(ROOT): path.read_text() for path in sorted(ROOT.glob("sage_flatness/**/*.py"))}


def below(part):
    return set().union(*({lower} | below(lower) for lower in BELOW.get(part, ())))


def imports(node, package, deferred=False):
    """Yield each imported name, and whether its import waits for a call or is only for type checkers."""
    if isinstance(node, ast.Import):
        yield from ((alias.name, deferred) for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        module = resolve_name("." * node.level + (node.module or ""), package)
        yield from ((f"{module}.{alias.name}", deferred) for alias in node.names)
    is_typing = isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"
    for child in ast.iter_child_nodes(node):
        yield from imports(child, package, deferred or is_typing or isinstance(node, ast.FunctionDef))


def forbidden_imports(path, source):
    part = path.parts[1].removesuffix(".py")
    assert part in BELOW or part in HELPERS, f"{part} has no place among the layers"
    for name, deferred in imports(ast.parse(source), ".".join(path.parent.parts)):
        top, target, *_ = [*name.split("."), None]
        is_allowed = deferred or target in HELPERS | below(part) | {part}
        if (top == "sage_flatness" and not is_allowed) or (top, target) == ("sage", "all"):
            yield name


def test_imports_run_one_way():
    assert [(str(p), name) for p, source in SOURCES.items() for name in forbidden_imports(p, source)] == []


@pytest.mark.parametrize(
    ("source", "is_allowed"),
    [
        ("from ..operators.ring import OperatorRing", True),
        ("from ..nonlinear import NonlinearSystem", False),
        ("from .. import planning", False),
        ("import sage_flatness.forms", False),
        ("from sage.all import QQ", False),
        ("def f():\n    from ..planning import planner", True),
        ("class C:\n    from ..estimation import SignalModel", False),
    ],
)
def test_the_rule_on_imports(source, is_allowed):
    path = ROOT.joinpath("sage_flatness/linear/system.py").relative_to(ROOT)
    assert (not list(forbidden_imports(path, source))) == is_allowed


def test_no_text_is_run_as_code():
    evaluators = {"eval", "exec", "compile", "sage_eval", "sageobj", "preparse", "sympify", "lambdify"}
    found = [
        (str(path), node.lineno)
        for path, source in SOURCES.items()
        for node in ast.walk(ast.parse(source))
        if (isinstance(node, ast.Name) and node.id in evaluators)
        or (isinstance(node, ast.alias) and node.name in evaluators)
        or (isinstance(node, ast.Attribute) and node.attr in evaluators - {"eval", "compile"})
    ]
    assert found == []
