"""What can go wrong. Every message names the cause and the remedy."""


class HomogError(Exception):
    exit_code = 1


class InputError(HomogError, ValueError):
    """A file, config, option or array that cannot be used."""

    exit_code = 2


class RunError(HomogError, RuntimeError):
    """A run, a write or a check that failed."""


class SolveError(RunError):
    """A solve that did not converge, or whose result rounding has destroyed."""


class HomogWarning(UserWarning):
    """Something the user must know to trust a result."""
