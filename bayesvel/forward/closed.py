"""Closed forms that need no PyTensor; the first serves tensors and arrays alike."""

from typing import TypeVar

import numpy as np

Array = TypeVar("Array", bound=np.ndarray)


def shifted_hyperbola(t0: Array, datum: Array, moveout: Array) -> Array:
    """Claerbout's time, where `moveout` is the square of offset over rms velocity."""
    return datum + np.sqrt(t0 - datum) * np.sqrt(t0 - datum + moveout / t0)


def moveout_term(time: np.ndarray, t0: np.ndarray, datum: np.ndarray) -> np.ndarray:
    """The inverse of `shifted_hyperbola`."""
    return ((time - datum) ** 2 / (t0 - datum) - (t0 - datum)) * t0


def descent_time(top: np.ndarray, rise: np.ndarray, depth: np.ndarray) -> np.ndarray:
    """Straight down from where the velocity is `top`, if it grows by `rise` a unit of depth."""
    growth = rise * depth / top + 1e-200
    return depth / top * (np.log1p(growth) / growth)


def descent_depth(top: np.ndarray, rise: np.ndarray, time: np.ndarray) -> np.ndarray:
    """The inverse of `descent_time`."""
    growth = rise * time + 1e-200
    return top * time * (np.expm1(growth) / growth)
