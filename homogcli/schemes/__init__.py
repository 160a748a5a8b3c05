"""The discretisation schemes, which convert media to linear systems, and nodal values to fluxes.

This module only lists and chooses them, and loads no NumPy.
"""

from functools import cache
from typing import TYPE_CHECKING

from homogcli.errors import InputError, option
from homogcli.lazy import load
from homogcli.model.names import choose

if TYPE_CHECKING:
    from homogcli.model.medium import Medium
    from homogcli.schemes.scheme import Scheme

# The default is the first that can solve the medium.
SCHEMES = {
    "cvfe": "schemes.cvfe:CVFE",
    "two-point": "schemes.two_point:TwoPoint",
}
ESTIMATE = "estimate"  # This name, given in place of a scheme, asks for the geometric mean of the bounds.


@cache
def _instance(path: str) -> "Scheme":
    return load(path)()


def scheme_named(name: str) -> "Scheme":
    return _instance(SCHEMES[choose(name, SCHEMES, option("scheme"))])


def quickest_scheme(medium: "Medium") -> "Scheme":
    """Return the two-point scheme if it can take the medium, and else the medium's default."""
    return scheme_for(medium, None if scheme_named("two-point").objection(medium) else "two-point")


def scheme_for(medium: "Medium", name: str | None = None) -> "Scheme":
    """Return the named scheme, or the medium's default. Raise if it cannot solve the medium."""
    schemes = [scheme_named(each) for each in ([name] if name else SCHEMES)]
    for scheme in schemes:
        if not (objection := scheme.objection(medium)):
            return scheme
    raise InputError(objection)
