"""The conventions of the engines' source that import-linter cannot see."""

import ast
from collections import Counter
from pathlib import Path

from fastplace import engines

ROOT = Path(engines.__file__).parent
TREES = {str(path.relative_to(ROOT)): ast.parse(path.read_text()) for path in sorted(ROOT.rglob("*.py"))}
COMPILED = {"kernel", "inner", "outlined", "merged", "anywhere"}
MOST_ARGUMENTS = 8


def nodes(kind):
    return [(file, node) for file, tree in TREES.items() for node in ast.walk(tree) if isinstance(node, kind)]


def last_name(node):
    return getattr(node, "attr", getattr(node, "id", ""))


def definition(file, function):
    """The file and the name of a function that is called by its own name or through its module."""
    name, module = last_name(function), last_name(getattr(function, "value", None))
    for node in TREES[file].body:
        for alias in node.names if isinstance(node, ast.ImportFrom) else ():
            if (alias.asname or alias.name) == (module or name):
                path = f"{node.module}.{alias.name}" if module else node.module
                return path.removeprefix("fastplace.engines.").replace(".", "/") + ".py", name
    return None if module else (file, name)


def test_no_class_or_constant_shares_its_name():
    names = [node.name for _, node in nodes(ast.ClassDef)]
    for statement in (s for tree in TREES.values() for s in tree.body if isinstance(s, ast.Assign)):
        names += [node.id for node in ast.walk(statement.targets[0]) if isinstance(node, ast.Name)]
    assert not [name for name, count in Counter(names).items() if count > 1 and not name.startswith("_")]


def test_no_kernel_takes_a_row_of_like_arguments_by_position():
    """Three of one type in a row are easily swapped, so at most two of them may go unnamed."""
    most_unnamed = {}
    for file, function in nodes(ast.FunctionDef):
        if COMPILED & set(map(last_name, function.decorator_list)):
            types = [ast.unparse(argument.annotation) for argument in function.args.args]
            assert len(types) <= MOST_ARGUMENTS, (file, function.name)
            thirds = (k for k in range(2, len(types)) if types[k - 2] == types[k - 1] == types[k])
            most_unnamed[file, function.name] = next(thirds, len(types))
    wrong = [
        f"{file}:{call.lineno}"
        for file, call in nodes(ast.Call)
        if len(call.args) > most_unnamed.get(definition(file, call.func), len(call.args))
    ]
    assert not wrong, wrong


def test_only_the_form_names_a_rule():
    """`ties.py` and `placing.py` work on the problem, before and after any search."""
    fields = {"move_limit", "install_cost", "min_replicas", "max_replicas", "max_clients", "origin_distance"}
    fields |= {"serve_limit", "min_zones"}
    readers = {file for file, node in nodes(ast.Attribute) if node.attr in fields}
    assert {file for file in readers if "/" in file} == {"form/rows.py", "form/rules.py"}
