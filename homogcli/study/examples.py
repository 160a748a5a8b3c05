"""This module finds and copies the example configs that ship with homog."""

from pathlib import Path

from homogcli.atomic import write_bytes
from homogcli.errors import InputError, option
from homogcli.study.config.node import suggestion

_PACKAGE = Path(__file__).resolve().parent.parent


def examples() -> dict[str, Path]:
    """Return the example configs by name. A wheel has them inside the package, and a checkout beside it."""
    folder = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def headline(path: Path) -> str:
    """Return the comment on a config's first line, or "" if there is none."""
    first = path.read_text(encoding="utf-8").partition("\n")[0]
    return first.lstrip("# ") if first.startswith("#") else ""


def copy_example(name: str, folder: Path, force: bool = False) -> Path:
    shipped = examples()
    stem = name.lower().removesuffix(".yaml")
    if stem not in shipped:
        raise InputError(
            f"there is no example {name}. {suggestion(stem, shipped)}Use one of: {', '.join(shipped)}."
        )
    target, content = folder / f"{stem}.yaml", shipped[stem].read_bytes()
    if target.exists() and not force and not (target.is_file() and target.read_bytes() == content):
        raise InputError(
            f"{target} exists and differs from the example. Rename it, or replace it with {option('force')}."
        )
    write_bytes(target, content)
    return target
