"""Turn arguments into private, checked arrays. Errors name the argument, the place and the cause."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, NoReturn

import numpy as np

from fastplace.common import text
from fastplace.common.arrays import Array, Bools, Floats, Ints
from fastplace.errors import InputError, TooLargeError
from fastplace.runtime import machine

MAX_LISTED_CACHES = 20
MAX_ENTRIES = 4_000_000_000
# Leaves room above the largest cost for the sums and prices that the engines form.
MAX_COST = 1e250
# Asking what memory is free takes longer than building a small problem.
_ALWAYS_FITS = 1 << 24
# Up to this size argmax is quicker to call than max. It copies a read-only array.
_SMALL = 4096
_INFINITY_BITS = 0x7FF << 52
_SMALLER = ". Merge clients that are near each other, or drop objects that are hardly requested"

Locate = Callable[[int], tuple[int, ...]] | None
"""From a position in a sparse array to the place that it stands for."""


class Axis(NamedTuple):
    """Objects, clients or caches."""

    noun: str
    size: int
    names: tuple[str, ...] | None = None

    def label(self, index: int) -> str:
        """For instance "cache 'eu'" or "cache 2"."""
        return f"{self.noun} {index if self.names is None else self.names[index]!r}"


class Owned(NamedTuple):
    """An array that nobody else holds, so that a problem may keep it without a copy."""

    array: Array


class WithBlanks(NamedTuple):
    """Numbers with NaN for each that is left to a default which depends on other arguments."""

    array: Floats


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
    """Refuse a problem without caches."""
    if caches == 0:
        raise InputError(f"{argument}: there must be at least one cache")


def check_subsets(subject: str, caches: int, advice: str) -> None:
    """Refuse so many caches that their subsets cannot be listed."""
    if caches > MAX_LISTED_CACHES:
        raise TooLargeError(
            f"{subject} lists all 2^M sets of caches, and {caches} caches are over its limit of "
            f"{MAX_LISTED_CACHES}. {advice}"
        )


def check_entries(argument: str, shape: Sequence[int]) -> None:
    """Refuse an array that is over the limit."""
    if math.prod(shape) > MAX_ENTRIES:
        raise TooLargeError(f"{_numbers(argument, shape)} are over the limit of {MAX_ENTRIES:,}{_SMALLER}")


def check_size(argument: str, shape: Sequence[int], held: int = 0) -> None:
    """Refuse an array of floats that is over the limit or would not fit, with `held` bytes already there."""
    if (size := 8 * math.prod(shape)) > _ALWAYS_FITS:
        check_entries(argument, shape)
        check_memory(_numbers(argument, shape), size - held, _SMALLER)


def _numbers(argument: str, shape: Sequence[int]) -> str:
    return f"{argument}: {' x '.join(f'{side:,}' for side in shape)} numbers"


def check_memory(subject: str, size: int, advice: str = "") -> None:
    """Refuse to go on where `size` more bytes are not free."""
    if size > _ALWAYS_FITS and size > (free := machine.default_memory_limit() / machine.DEFAULT_MEMORY_SHARE):
        raise TooLargeError(
            f"{subject} would need {text.size(size)}, "
            f"over the limit of {text.size(free)} of free memory{advice}"
        )


def real_array(argument: str, value: Any) -> Array:
    """`value` as an array whose shape can be checked before anything is copied."""
    if type(value) is np.ndarray:
        array = value
    elif type(value) is Owned:
        array = value.array
    elif value is None or (hasattr(value, "_mask") and np.ma.is_masked(value)):
        raise _not_numbers(argument, "values are missing")
    else:
        try:
            array = np.asarray(value)
        except (TypeError, ValueError, OverflowError) as error:
            raise _not_numbers(argument, error) from None
    if array.dtype.kind == "O" and not array.ndim and not hasattr(array.item(), "__float__"):
        raise _not_numbers(argument, f"got a {type(value).__name__}")
    if array.dtype.kind not in "biufO":
        raise _not_numbers(argument, f"got {'text' if array.dtype.kind in 'SUT' else array.dtype}")
    return array


def floats(argument: str, value: Any, copy: bool = True) -> Floats:
    """`value` as a contiguous float64 array."""
    array = real_array(argument, value)
    copy = copy and type(value) is not Owned
    if 8 * array.size > _ALWAYS_FITS and (copy or array.dtype != np.float64 or not array.flags.c_contiguous):
        check_size(argument, array.shape)
    try:
        return np.array(array, np.float64, order="C", copy=copy or None)
    except (TypeError, ValueError, OverflowError) as error:
        raise _not_numbers(argument, error) from None


def _not_numbers(argument: str, cause: object) -> InputError:
    return InputError(f"{argument}: expected real numbers in a regular array ({cause})")


def filled(size: int | tuple[int, int], value: float, dtype: type = np.float64) -> Array:
    """`np.full`, in a third of its time for small arrays."""
    array: Array = np.zeros(size, dtype)
    if value:
        array.fill(value)
    return array


def amounts(argument: str, value: Any, axis: Axis, *, allow_inf: bool = False) -> Floats:
    """A number of 0 or more for each entry of `axis`. A scalar stands for all."""
    if type(value) in (int, float) and 0 <= value <= MAX_COST:
        return filled(axis.size, value)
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


def marks(argument: str, value: Any, rows: Axis, caches: Axis) -> Bools:
    """A new (rows, caches) matrix of true and false. A vector is the only row."""
    matrix = real_array(argument, value)
    if (rows.size, *matrix.shape) == (1, caches.size):
        matrix = matrix[None]
    if matrix.shape != (rows.size, caches.size) and (matrix.size or rows.size):
        raise InputError(
            f"{argument}: has shape {matrix.shape}, but there are {rows.size} {rows.noun}s "
            f"and {caches.size} caches"
        )
    if matrix.dtype != np.bool_ and (wrong := (matrix != 0) & (matrix != 1)).any():
        reject(argument, matrix, wrong, [rows, caches], "must be true or false, or 1 or 0")
    return matrix.astype(np.bool_, order="C", copy=type(value) is not Owned).reshape(rows.size, caches.size)


def check_range(
    argument: str, array: Floats, axes: Sequence[Axis], *, allow_inf: bool = False, locate: Locate = None
) -> float:
    """Refuse NaN, negative numbers and, unless allowed, `inf`. Returns the largest finite entry."""
    if array.size == 0:
        return 0.0
    # As unsigned integers, negative numbers and NaN lie above inf, so one pass clears the usual array.
    bits = array.view(np.uint64)
    if array.size > _SMALL:
        if (largest := bits.max()) < _INFINITY_BITS:
            return float(largest.view(np.float64))
    elif bits.item(top := bits.argmax()) < _INFINITY_BITS:
        return array.item(top)
    if not array.min() >= 0:
        cause = "must be a number of 0 or more, not negative or NaN"
        reject(argument, array, ~(array >= 0), axes, cause, locate)
    if not allow_inf and array.max() == math.inf:
        reject(argument, array, np.isinf(array), axes, "must be finite", locate)
    return largest_finite(array)


def reject(
    argument: str, array: Array, wrong: Bools, axes: Sequence[Axis], cause: str, locate: Locate = None
) -> NoReturn:
    """Raise for the first entry that `wrong` marks."""
    first = int(wrong.argmax())
    index = locate(first) if locate else tuple(int(i) for i in np.unravel_index(first, wrong.shape))
    place = ", ".join(axis.label(i) for axis, i in zip(axes, index, strict=False))
    where = f"{argument}{list(index)} ({place})" if index else argument
    raise InputError(f"{where}: is {array.flat[first]}, but {cause}")


def largest_finite(array: Floats) -> float:
    """The largest entry below `inf`, or 0."""
    small = 0 < array.size <= _SMALL
    largest = max(array.item(array.argmax()), 0.0) if small else float(array.max(initial=0.0))
    return largest if largest < math.inf else float(array.max(initial=0.0, where=array < math.inf))


def cost_arguments(cost: Any, length: Any, capacity: Any) -> tuple[Floats, Floats, Floats]:
    """The arguments of `solve_costs`. The matrix is not copied where it is float64 already."""
    matrix = real_array("cost", cost)
    if matrix.ndim != 2 or matrix.shape[1].bit_count() != 1:
        raise InputError(f"cost: has shape {matrix.shape}, but must be (objects, 2^caches)")
    objects, caches = Axis("object", len(matrix)), Axis("cache", matrix.shape[1].bit_length() - 1)
    check_cache_count("cost", caches.size)
    check_subsets("cost: a cost matrix", caches.size, "Use solve(), which needs none")
    matrix = floats("cost", matrix, copy=False)
    if not matrix.min(initial=0.0) >= -MAX_COST or largest_finite(matrix) > MAX_COST:
        wrong = ~((np.abs(matrix) <= MAX_COST) | (matrix == math.inf))
        axes = [objects, Axis("configuration", matrix.shape[1])]
        reject("cost", matrix, wrong, axes, f"must be inf or a number within {MAX_COST:g}, to avoid overflow")
    lengths = amounts("length", length, objects)
    lengths.setflags(write=False)  # as a Problem's are, so that the same compiled kernels serve
    if lengths.max(initial=0.0) > MAX_COST:
        reject("length", lengths, lengths > MAX_COST, [objects], "loads would overflow")
    return matrix, lengths, amounts("capacity", capacity, caches, allow_inf=True)
