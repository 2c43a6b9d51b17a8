"""The source has no import circles, and keeps the habits that make it readable."""

import ast
from pathlib import Path

import networkx as nx

ROOT = Path(__file__).resolve().parents[1]
FILES = [
    ROOT / "cli.py",
    *(path for name in ("dctwin", "optimiser", "scenarios", "twin") for path in (ROOT / name).rglob("*.py")),
]
TREES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): ast.parse(path.read_text("utf-8"))
    for path in FILES
}
NOT_VERBS = {"A", "An", "The", "Of", "For", "From", "In", "On", "With", "By", "As", "Each", "Its", "Those", "Whether"}


def nodes(kind):
    return [(module, node) for module, tree in TREES.items() for node in ast.walk(tree) if isinstance(node, kind)]


def test_no_modules_import_each_other_even_lazily_or_for_types():
    graph = nx.DiGraph()
    for module, node in nodes(ast.Import):
        graph.add_edges_from((module, alias.name) for alias in node.names)
    for module, node in nodes(ast.ImportFrom):
        inner = (f"{node.module}.{alias.name}" for alias in node.names)
        graph.add_edges_from((module, name if name in TREES else node.module) for name in inner)
    assert [circle for circle in nx.strongly_connected_components(graph) if len(circle) > 1] == []


def test_only_the_top_layer_imports_by_name():
    """The layering cannot see such imports, so a lower layer could reach up through them."""
    assert {module.split(".")[0] for module, node in nodes(ast.Name) if node.id == "import_module"} == {"dctwin"}


def test_unrelated_assignments_do_not_share_a_line():
    shared = [
        (module, node.lineno)
        for module, node in nodes(ast.Assign)
        if isinstance(node.targets[0], ast.Tuple)
        and isinstance(node.value, ast.Tuple)
        and sorted(map(ast.unparse, node.targets[0].elts)) != sorted(map(ast.unparse, node.value.elts))  # not a swap
    ]
    assert shared == []


def test_a_functions_docstring_is_a_sentence():
    docstrings = {(module, node.name): ast.get_docstring(node) for module, node in nodes(ast.FunctionDef)}
    assert [name for name, text in docstrings.items() if text and text.split()[0] in NOT_VERBS] == []
