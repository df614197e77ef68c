"""No kernel's digits depend on where its arrays lie in memory. `compiled_sums.py` gives the rule and why."""

import ast

from helpers.trials import ROOT

SOURCES = {
    path.relative_to(ROOT).as_posix(): ast.parse(path.read_text("utf-8"))
    for folder in ("models", "frequentist", "bayes_rmst")
    for path in (ROOT / folder).rglob("*.py")
    if not any(parent.is_symlink() for parent in path.parents if parent.is_relative_to(ROOT / folder))
}


def test_every_other_kernel_keeps_the_order_of_its_sums():
    def settings(tree):
        for node in ast.walk(tree):
            if isinstance(node, ast.keyword) and node.arg == "fastmath":
                yield node.value
            elif isinstance(node, ast.Dict):
                pairs = zip(node.keys, node.values, strict=True)
                yield from (value for key, value in pairs if getattr(key, "value", None) == "fastmath")

    loose = [
        name
        for name, tree in SOURCES.items()
        for setting in settings(tree)
        if ast.literal_eval(setting) != {"contract"}
    ]
    assert loose == ["models/support/compiled_sums.py"]


def test_a_function_that_may_reorder_writes_to_no_array():
    functions = [
        node
        for tree in SOURCES.values()
        for node in ast.walk(tree)
        if isinstance(node, ast.FunctionDef) and "in_any_order" in map(ast.unparse, node.decorator_list)
    ]
    assert "dot" in [function.name for function in functions]
    for function in functions:
        nodes = list(ast.walk(function))
        written = [node for node in nodes if isinstance(node, ast.Subscript) and type(node.ctx) is ast.Store]
        called = {ast.unparse(node.func) for node in nodes if isinstance(node, ast.Call)}
        assert not written and called <= {"len", "range"}, function.name
