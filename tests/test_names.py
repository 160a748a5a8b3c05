"""Rules of the source that no linter holds."""

import ast
import re
from collections import Counter
from pathlib import Path

import homogcli

PACKAGE = Path(homogcli.__file__).parent
TREES = {path: ast.parse(path.read_text(encoding="utf-8")) for path in PACKAGE.rglob("*.py")}


def test_no_two_public_classes_share_a_name():
    trees = TREES.values()
    names = Counter(node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1 and not name.startswith("_")] == []


def test_only_the_command_line_writes_flags_into_its_errors():
    found = [
        f"{path.relative_to(PACKAGE)}:{text.lineno}"
        for path, tree in TREES.items()
        if "cli" not in path.relative_to(PACKAGE).parts
        for call in ast.walk(tree)
        if isinstance(call, ast.Call)
        for text in ast.walk(call)
        if isinstance(text, ast.Constant) and re.search(r"(^| )--[a-z]{3}", str(text.value))
        if not re.search("`homog|dask ", str(text.value))
    ]
    assert found == []
