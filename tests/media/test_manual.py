from pathlib import Path

from homogcli.media.formats import READERS, WRITERS
from homogcli.media.formats.pictures.pixels import MAX_PIXELS
from homogcli.media.options import OPTION_NAMES


def test_the_manual_has_every_format_option_and_limit():
    manual = (Path(__file__).parents[2] / "docs" / "media.md").read_text(encoding="utf-8")
    inputs, outputs = manual.split("## Output formats")
    facts = [
        *(f"`{suffix}`" for suffix in READERS),
        *(f"| `--{name.replace('_', '-')}" for name in OPTION_NAMES),
        f"{MAX_PIXELS:,} pixels",
    ]
    assert [fact for fact in facts if fact not in inputs] == []
    assert [suffix for suffix in WRITERS if f"`{suffix}`" not in outputs] == []
