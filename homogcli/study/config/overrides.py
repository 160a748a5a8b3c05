"""The option `--set KEY=VALUE` replaces one value of the config, which it finds by a dotted path."""

from homogcli.errors import InputError, option
from homogcli.study.config.document import parse_document
from homogcli.study.config.node import Node, suggestion


def apply_override(root: Node, assignment: str) -> None:
    """Apply one KEY=VALUE to the config in place. The value is YAML, and `null` removes the key."""
    where = option("overrides", assignment, flag="set")
    # A name may itself contain `=`, so existing names are matched before the text is split at an `=`.
    parent, rest = _descend(root, assignment)
    children = _children(parent)
    name = max((name for name in children if rest.startswith(name + "=")), key=len, default=None)
    path, equals, text = rest.partition("=") if name is None else (name, "=", rest[len(name) + 1 :])
    names = [name] if name is not None else [word.strip() for word in path.split(".")]
    if not equals or not all(names) or not text.strip():
        raise InputError(f"{where}: write KEY=VALUE, as in ensembles.NAME.count=10 or 'k=[2, 3]'.")
    value = parse_document(text, where, ".".join(filter(None, [parent.key, *names])), numbered=False)

    known = f"{suggestion(names[0], children)}It has: {', '.join(children) or 'none'}."
    absent = InputError(f"{where}: {parent.key or 'the config'} has no entry {names[0]}. {known}")
    if isinstance(parent.value, list):
        if name is None:
            raise absent
        parent.value[int(name) : int(name) + 1] = [] if value.value is None else [value]
    elif not isinstance(parent.value, dict):
        raise InputError(f"{where}: {parent.key} has no keys of its own. Set {parent.key} as a whole.")
    elif (
        names[0] not in children
        and parent.key == "ensembles"
        and names[1:] not in ([], ["generator"], ["files"])
    ):
        raise absent
    elif value.value is None:
        if names[0] not in children:
            raise absent
        del parent.value[names[0]]
    else:
        for inner in reversed(names[1:]):
            value = Node({inner: value}, where, value.key.removesuffix(f".{inner}"))
        parent.value[names[0]] = value


def _children(node: Node) -> dict[str, Node]:
    if isinstance(node.value, list):
        return {str(position): child for position, child in enumerate(node.value)}
    return node.value if isinstance(node.value, dict) else {}


def _descend(node: Node, path: str) -> tuple[Node, str]:
    """Follow a dotted path as far as it exists, and return the last parent reached and the remaining text.

    The longest matching name wins, since a name may contain dots.
    """
    children = _children(node)
    name = max(
        (name for name in children if path.startswith((name + ".", name + "="))), key=len, default=None
    )
    if name is None or path[len(name)] == "=":
        return node, path
    return _descend(children[name], path[len(name) + 1 :])
