"""Rules on the source: the direction of imports, and no text run as code."""

import ast
import re
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest
from package_support import ROOT

GROUND = {"errors", "storage", "core"}
#: What each part stands on directly. All stand on the ground.
BELOW = {
    "interop": set(),
    "coefficients": {"interop"},
    "planning": {"interop"},
    "rational": {"interop"},
    "operators": {"coefficients"},
    "linear": {"operators", "planning", "rational"},
    "forms": {"operators"},
    "nonlinear": {"linear", "forms"},
    "discrete": {"nonlinear"},
    "estimation": {"linear"},
    "arma": {"rational"},
    "models": {"discrete", "estimation", "arma"},
    "demo": {"models"},
    "__init__": {"models"},
    "__main__": {"demo"},
}
SOURCES = {path.relative_to(ROOT): path.read_text() for path in sorted(ROOT.glob("sage_flatness/**/*.py"))}


def below(part):
    return set().union(*({lower} | below(lower) for lower in BELOW.get(part, ())))


def imports(path, source):
    """Yield each imported name, even if its import waits for a call or is only for type checkers."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), ".".join(path.parent.parts))
            yield from (f"{module}.{alias.name}" for alias in node.names)


def forbidden_imports(path, source):
    part = path.parts[1].removesuffix(".py")
    assert part in BELOW or part in GROUND, f"{part} has no place among the layers"
    for name in imports(path, source):
        top, target, *_ = [*name.split("."), None]
        is_allowed = target in GROUND | below(part) | {part}
        if (top == "sage_flatness" and not is_allowed) or (top, target) == ("sage", "all"):
            yield name


def test_imports_run_one_way():
    assert [(str(p), name) for p, source in SOURCES.items() for name in forbidden_imports(p, source)] == []


@pytest.mark.parametrize(
    ("source", "is_allowed"),
    [
        ("from ..operators.ring import OperatorRing", True),
        ("from ..nonlinear import NonlinearSystem", False),
        ("from .. import estimation", False),
        ("if TYPE_CHECKING:\n    from ..forms import JetSpace", False),
        ("import sage_flatness.forms", False),
        ("from sage.all import QQ", False),
        ("def f():\n    from ..nonlinear import system", False),
        ("class C:\n    from ..estimation import SignalModel", False),
    ],
)
def test_the_rule_on_imports(source, is_allowed):
    path = ROOT.joinpath("sage_flatness/linear/system.py").relative_to(ROOT)
    assert (not list(forbidden_imports(path, source))) == is_allowed


def circle(sources):
    """Return some modules that import each other, if there are any."""
    modules = {".".join(path.with_suffix("").parts).removesuffix(".__init__"): path for path in sources}
    graph = {
        module: {
            name if name in modules else name.rpartition(".")[0] for name in imports(path, sources[path])
        }
        for module, path in modules.items()
    }
    try:
        TopologicalSorter({module: found - {module} for module, found in graph.items()}).prepare()
    except CycleError as error:
        return error.args[1]
    return []


def test_no_import_runs_in_a_circle():
    assert circle(SOURCES) == []


def test_the_folders_of_a_part_import_one_way():
    def folder(parts):
        return ".".join(parts[:3]) if (ROOT.joinpath(*parts[:3])).is_dir() else None

    graph = {}
    for path, source in SOURCES.items():
        if len(path.parts) > 3:
            found = {folder(name.split(".")) for name in imports(path, source) if name.count(".") > 2}
            graph.setdefault(folder(path.parts), set()).update(found - {None, folder(path.parts)})
    assert "sage_flatness.planning.curves" in graph["sage_flatness.planning.motion"]
    TopologicalSorter(graph).prepare()


@pytest.mark.parametrize("back", ["from .a import A", "def f():\n    from . import a", "import p.a"])
def test_a_circle_is_found(back):
    assert set(circle({Path("p/a.py"): "from .b import B", Path("p/b.py"): back})) == {"p.a", "p.b"}


def test_few_types_are_left_open():
    assert sum(len(re.findall(r"\bAny\b", source)) for source in SOURCES.values()) < 1000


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


def test_the_examples_of_the_manual_fit_its_page():
    wide = []
    for page in (ROOT / "doctests").glob("*.rst"):
        for example in re.findall(r"(?m)^ +sage: .*\n(?: +\S.*\n)*", page.read_text()):
            shown = re.sub(r" +# ((abs|rel) tol \S+|optional - \w+)", "", example).splitlines()
            wide += [f"{page.name}: {line}" for line in shown if len(line) > 4 + 80]
    assert wide == []
