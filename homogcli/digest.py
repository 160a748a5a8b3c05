"""Short hashes, by which stored work is recognised."""

import hashlib
from typing import Any


def digest(*description: object, content: Any = b"") -> bytes:
    """Return 16 bytes that stand for the description's text and the content's bytes."""
    hasher = hashlib.sha256(repr(description).encode())
    hasher.update(content)
    return hasher.digest()[:16]
