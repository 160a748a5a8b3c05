"""Shares as messages and tables write them."""


def percent(share: float) -> str:
    """Return a share as a percentage, with two digits up to 10% and without decimals beyond."""
    return f"{share:.0%}" if share > 0.1 else f"{round(100 * share, 11) + 0.0:.2g}%"
