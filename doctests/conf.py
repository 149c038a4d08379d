"""Sphinx settings of the manual."""

import inspect
import re
import sys
from pathlib import Path

from pygments.lexer import RegexLexer, bygroups, using
from pygments.lexers.python import PythonLexer
from pygments.token import Generic

sys.path.insert(0, str(Path(__file__).parent.parent))

project = html_title = "sage_flatness"
extensions = ["sphinx.ext.autodoc", "sphinx.ext.mathjax", "sphinx-mathjax-offline"]
default_role = "math"
highlight_language = "sage"
add_module_names = False
toc_object_entries_show_parents = "hide"

autodoc_default_options = {"members": True, "undoc-members": True, "inherited-members": True}
autodoc_member_order = "alphabetical"
autodoc_typehints = "none"

html_theme = "furo"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_show_copyright = False
html_show_sourcelink = False
pygments_style = "friendly"

#: Methods through which the parts hand raw values to each other. They are no part of the interface.
INTERNAL = {
    "CoefficientField": {"assumptions", "is_constant", "shift_map", "text"},
    "FormMatrix": {"holds_operators"},
    "Form": {"covector"},
    "GradedParent": {"wrap"},
    "JetSpace": {
        "is_replaceable",
        "is_restriction_of",
        "read_coordinates",
        "read_key",
        "replacement",
        "require_same",
    },
    "MatrixBase": {"from_lines", "from_raw", "line_ring", "scalars"},
    "MatrixElement": {"lines", "shape_text"},
    "MatrixSpace": {"diagonal", "over", "wrap"},
    "OperatorParent": {"read", "require_compatible", "wrap"},
    "Reduction": {"of"},
    "VectorFields": {"wrap"},
}
#: What Sage asks of every parent, and documents itself.
PROTOCOL = {
    "characteristic",
    "is_commutative",
    "is_exact",
    "is_field",
    "is_finite",
    "is_integral_domain",
    "is_prime_field",
    "some_elements",
}


def is_public(member):
    """Return whether a member of a class is a method of the interface, and not one of Sage's own."""
    function = inspect.unwrap(getattr(member, "__func__", member))
    if not inspect.isfunction(function) or not function.__module__.startswith("sage_flatness"):
        return False
    owner, _, name = function.__qualname__.rpartition(".")
    return not name.startswith("_") and name not in PROTOCOL | INTERNAL.get(owner, set())


class SageLexer(RegexLexer):
    tokens = {
        "root": [
            (r"^(sage: |\.\.\.\.: )(.*\n)", bygroups(Generic.Prompt, using(PythonLexer))),
            (r".*\n", Generic.Output),
        ]
    }


def _skip(app, what, name, member, skip, options):
    return skip if what == "module" else name.startswith("_") or not is_public(member)


def _drop_import(app, what, name, member, options, lines):
    """Drop the import that opens every example: the reference states it once."""
    lines[:] = [line for line in lines if line.strip() != "sage: from sage_flatness import *"]


def _hide_constructor(app, what, name, member, options, signature, returned):
    """Show no arguments for a class that only methods construct."""
    is_exported = name.count(".") == 1
    return ("", None) if what == "class" and not is_exported else None


def _drop_test_marks(app, page, source):
    """Drop what only the doctester needs."""
    source[0] = re.sub(r" +# ((abs|rel) tol \S+|optional - \w+)|doctest:warning\.\.\.", "", source[0])


def setup(app):
    app.connect("source-read", _drop_test_marks)
    app.add_lexer("sage", SageLexer)
    app.connect("autodoc-skip-member", _skip)
    app.connect("autodoc-process-signature", _hide_constructor)
    app.connect("autodoc-process-docstring", _drop_import)
