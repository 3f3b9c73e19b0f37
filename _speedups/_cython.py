"""A typed stand-in for `cython`: mypy reads it, and it runs where Cython is not installed."""

from typing import Any, TypeVar

_Decorated = TypeVar("_Decorated")

compiled = False
bint = bool
longlong = int
Py_ssize_t = int
Py_UCS4 = str


def cclass(definition: _Decorated) -> _Decorated:
    return definition


ccall = cfunc = final = cclass


def declare(kind: object, visibility: str = "private") -> Any:
    return None
