"""Checks on the values that other people's code hands to a step."""

from typing import Any

import numpy as np

from taxrules.errors import HookError
from valuation.arrays import Values, anywhere


def own_copy(value: Any, shape: tuple[int, ...]) -> Values:
    if isinstance(value, tuple) or np.shape(value) not in ((), shape):
        raise ValueError("step.deny takes one number, or an array with one for each row")
    return np.array(value, np.float64)[()]


def checked(culprit: str, answer: Any, argument: str, shape: tuple[int, ...]) -> Values:
    kinds, wanted = ("b", "true or false") if argument == "exempt" else ("fiu", "numbers")
    try:
        values = np.asarray(answer)
    except (ValueError, TypeError):
        values = np.asarray(None)
    # `step.need` gives a tuple, and one of a single number would pass for a single row.
    if (
        isinstance(answer, tuple)
        or values.dtype.kind not in kinds
        or values.shape not in ((), shape)
    ):
        found = f"a {type(answer).__name__}"
        if isinstance(answer, np.ndarray):
            found = f"{values.dtype} of shape {values.shape}"
        raise HookError(
            f"{culprit} must return {wanted}, one for all or an array with one for each of the "
            f"{shape[0]} rows; it returned {found}."
        )
    if argument == "exempt":
        return values[()]
    if not np.isfinite(values).all() or (argument == "limit" and anywhere(values < 0)):
        raise HookError(f"{culprit} returned NaN, an infinity or a negative limit.")
    return values.astype(np.float64, copy=False)[()]
