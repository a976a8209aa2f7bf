"""Turn arguments into private, checked arrays. Errors name the argument, the place and the cause."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, NoReturn

import numpy as np

from fastplace.arrays import Array, Bools, Floats, Ints
from fastplace.errors import InputError, TooLargeError

MAX_CACHES = 20
# Leaves room above the largest cost for the sums and prices that the engines form.
MAX_COST = 1e250


class Axis(NamedTuple):
    """Objects, clients or caches."""

    noun: str
    size: int
    names: tuple[str, ...] | None = None

    def label(self, index: int) -> str:
        """For instance "cache 'eu'" or "cache 2"."""
        return f"{self.noun} {index if self.names is None else self.names[index]!r}"


def named_axis(noun: str, size: int, names: Iterable[object] | None) -> Axis:
    """An axis whose names, if any, are distinct and as many as its entries."""
    if names is None:
        return Axis(noun, size)
    if isinstance(names, str | bytes) or not isinstance(names, Iterable):
        raise InputError(f"{noun}_names: expected a list of names, got {names!r}")
    labels = tuple(map(str, names))
    if len(labels) != size:
        raise InputError(f"{noun}_names: has {len(labels)} names for {size} {noun}s")
    if len(set(labels)) < size:
        raise InputError(f"{noun}_names: {Counter(labels).most_common(1)[0][0]!r} is repeated")
    return Axis(noun, size, labels)


def check_cache_count(argument: str, caches: int) -> None:
    """Refuse no caches, or so many that their subsets cannot be listed."""
    if caches == 0:
        raise InputError(f"{argument}: there must be at least one cache")
    if caches > MAX_CACHES:
        raise TooLargeError(
            f"{argument}: {caches} caches are over the limit of {MAX_CACHES}, since work doubles with each "
            "cache. Merge caches, or solve groups that share no client apart"
        )


def floats(argument: str, value: Any, copy: bool = True) -> Floats:
    """`value` as a contiguous float64 array."""
    try:
        array = np.asarray(value)
        if array.dtype.kind not in "biufO" or value is None or np.ma.is_masked(value):
            raise TypeError("it is empty, masked, text or complex")
        return np.array(array, np.float64, order="C", copy=copy or None)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{argument}: expected real numbers in a regular array ({error})") from None


def amounts(argument: str, value: Any, axis: Axis, *, allow_inf: bool = False) -> Floats:
    """A number of 0 or more for each entry of `axis`. A scalar stands for all."""
    array = floats(argument, value)
    if array.shape not in ((), (axis.size,)):
        raise InputError(
            f"{argument}: has shape {array.shape}, but there are {axis.size} {axis.noun}s; "
            f"give one number, or one per {axis.noun}"
        )
    check_range(argument, array, [axis], allow_inf=allow_inf)
    return array if array.ndim else np.full(axis.size, array)


def counts(argument: str, value: Any, axis: Axis, *, least: int = 0, unlimited: int | None = None) -> Ints:
    """A whole number for each entry of `axis`. `inf` is accepted where `unlimited` says what it means."""
    array = amounts(argument, value, axis, allow_inf=unlimited is not None)
    wrong = (array != np.floor(array)) | (array < least)
    if wrong.any():
        reject(argument, array, wrong, [axis], f"must be a whole number of {least} or more")
    return np.minimum(array, 2**31 if unlimited is None else unlimited).astype(np.int64)


def check_range(argument: str, array: Floats, axes: Sequence[Axis], *, allow_inf: bool = False) -> None:
    """Refuse NaN, negative numbers and, unless allowed, `inf`."""
    if array.size == 0:
        return
    if not array.min() >= 0:
        reject(argument, array, ~(array >= 0), axes, "must be a number of 0 or more, not negative or NaN")
    if not allow_inf and array.max() == math.inf:
        reject(argument, array, np.isinf(array), axes, "must be finite")


def reject(argument: str, array: Array, wrong: Bools, axes: Sequence[Axis], cause: str) -> NoReturn:
    """Raise for the first entry that `wrong` marks."""
    index = tuple(int(i) for i in np.unravel_index(int(wrong.argmax()), wrong.shape))
    place = ", ".join(axis.label(i) for axis, i in zip(axes, index, strict=False))
    where = f"{argument}{list(index)} ({place})" if index else argument
    raise InputError(f"{where}: is {array[index]}, but {cause}")


def largest_finite(array: Floats) -> float:
    """The largest entry below `inf`, or 0."""
    largest = float(array.max(initial=0.0))
    return largest if largest < math.inf else float(array.max(initial=0.0, where=array < math.inf))


def cost_arguments(cost: Any, length: Any, capacity: Any) -> tuple[Floats, Floats, Floats]:
    """The arguments of `solve_costs`. The matrix is not copied where it is float64 already."""
    matrix = floats("cost", cost, copy=False)
    if matrix.ndim != 2 or matrix.shape[1].bit_count() != 1:
        raise InputError(f"cost: has shape {matrix.shape}, but must be (objects, 2^caches)")
    objects, caches = Axis("object", len(matrix)), Axis("cache", matrix.shape[1].bit_length() - 1)
    check_cache_count("cost", caches.size)
    if not matrix.min(initial=0.0) >= -MAX_COST or largest_finite(matrix) > MAX_COST:
        wrong = ~((np.abs(matrix) <= MAX_COST) | (matrix == math.inf))
        axes = [objects, Axis("configuration", matrix.shape[1])]
        reject("cost", matrix, wrong, axes, f"must be inf or a number within {MAX_COST:g}, to avoid overflow")
    lengths = amounts("length", length, objects)
    lengths.setflags(write=False)  # as a Problem's are, so that the same compiled kernels serve
    if lengths.max(initial=0.0) > MAX_COST:
        reject("length", lengths, lengths > MAX_COST, [objects], "loads would overflow")
    return matrix, lengths, amounts("capacity", capacity, caches, allow_inf=True)
