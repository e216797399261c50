"""Values along the array axis. One number stands for the same value everywhere, and is cheap."""

from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
from numpy import ndarray
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
# A float64 array or one number; likewise for booleans. Any, because NumPy's stubs cannot follow
# arithmetic on such a union.
Values: TypeAlias = Any
Mask: TypeAlias = Any

# The helpers below run some hundred times in a year's step. On a number, a look-up here is
# quicker than `isinstance`.
_NUMBERS = frozenset({float, int, bool, *np.sctypeDict.values()})
_ZEROS = np.zeros(1 << 16)
# Once glibc has seen a large block freed, it keeps freed memory instead of returning it and
# faulting it back in for every year's arrays. That is a seventh of `optimize`'s time.
np.empty(1 << 21)


def read_only(values: Values) -> Values:
    """A view that other people's code cannot write through. One number gets an array's methods."""
    if type(values) is float:
        return np.float64(values)
    if not isinstance(values, ndarray):
        return values
    view = values.view()
    view.setflags(write=False)
    return view


def anywhere(values: Values) -> bool:
    """Whether any value is true or not zero. It is several times as fast as `numpy.any`."""
    if not isinstance(values, ndarray):
        return bool(values)
    if values.size and values.dtype == bool:
        return values.item(values.argmax())
    return bool(values.any())


def lowest(values: Array) -> float:
    """It is twice as fast as `min` on a block of paths."""
    return values.item(values.argmin())


def everywhere(values: Values) -> bool:
    return bool(values.all() if isinstance(values, ndarray) else values)


def is_array(values: Values) -> bool:
    """Whether there is a value for each row. It is several times as fast as `numpy.ndim`."""
    return isinstance(values, ndarray) and values.ndim > 0


def tiled(values: Values, count: int) -> Values:
    """The paths or nodes `count` times over, one after another. One number stays one."""
    return np.concatenate([values] * count) if is_array(values) else values


def is_zero(values: Values) -> bool:
    """True only for the single number 0, which lets whole array passes be skipped."""
    return type(values) in _NUMBERS and not values


def plus(a: Values, b: Values) -> Values:
    if type(a) in _NUMBERS and not a:
        return b
    return a if type(b) in _NUMBERS and not b else a + b


def minus(a: Values, b: Values) -> Values:
    return a if type(b) in _NUMBERS and not b else a - b


def positive(values: Values) -> Values:
    if type(values) in _NUMBERS:
        return 0.0 if values < 0 else values
    return np.maximum(values, _zeros(values.shape))


def excess(a: Values, b: Values) -> Values:
    """What `a` has above `b`, or 0. In one array rather than two, it takes a sixth less time."""
    if is_zero(b):
        return positive(a)
    gap = a - b
    if type(gap) in _NUMBERS:
        return positive(gap)
    return np.maximum(gap, _zeros(gap.shape), out=gap)


def split(values: Values) -> tuple[Values, Values]:
    """What is above 0, and how far the rest is below it."""
    above = positive(values)
    return above, above - values


@lru_cache(maxsize=64)
def _zeros(shape: tuple[int, ...]) -> Values:
    """NumPy takes the maximum of two arrays twice as fast as that of an array and a number."""
    return _ZEROS[: shape[0]] if len(shape) == 1 and shape[0] <= len(_ZEROS) else 0.0


def choose(mask: Mask, yes: Values, no: Values) -> Values:
    if type(mask) in _NUMBERS:
        return yes if mask else no
    return np.where(mask, yes, no)


def quotient(top: Values, bottom: Values, otherwise: float = 0.0) -> Values:
    """top / bottom where bottom is positive."""
    if isinstance(bottom, ndarray) and bottom.size and lowest(bottom) > 0:
        return top / bottom
    if isinstance(bottom, float):
        return top / bottom if bottom > 0 else otherwise
    defined = np.greater(bottom, 0)
    return choose(defined, top / choose(defined, bottom, 1.0), otherwise)
