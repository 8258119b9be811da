"""Checks of the values that arguments take."""

from collections.abc import Collection, Iterable, Mapping
from itertools import repeat
from numbers import Integral, Real
from typing import TypeVar

from evidem._errors import EvidemError

T = TypeVar("T")


def within(name: str, value: object, lowest: float, highest: float) -> float:
    if not isinstance(value, Real) or not lowest <= float(value) <= highest:
        raise EvidemError(f"{name} is {value!r}. Give a number from {lowest:g} to {highest:g}.")
    return float(value)


def whole(name: str, value: object, lowest: int, highest: int) -> int:
    if not isinstance(value, Integral) or not lowest <= int(value) <= highest:
        raise EvidemError(f"{name} is {value!r}. Give a whole number from {lowest} to {highest}.")
    return int(value)


def one_of(name: str, value: object, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise EvidemError(f"{name} is {value!r:.60}. Give one of {', '.join(choices)}.")
    return value


def instance(name: str, value: object, kind: type[T]) -> T:
    if not isinstance(value, kind):
        raise EvidemError(f"{name} is {value!r:.60}, which is not a {kind.__name__}. Give one.")
    return value


def instances(name: str, values: object, kind: type[T]) -> tuple[T, ...]:
    if isinstance(values, tuple | list) and all(map(isinstance, values, repeat(kind))):
        return tuple(values)
    keys_cannot_serve = isinstance(values, Mapping) and not issubclass(str, kind)
    if not isinstance(values, Iterable) or isinstance(values, str) or keys_cannot_serve:
        raise EvidemError(f"{name} is {values!r:.60}. Give a list of {kind.__name__} objects.")
    return tuple(instance(f"An item of {name}", value, kind) for value in values)
