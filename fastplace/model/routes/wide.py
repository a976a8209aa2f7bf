"""Numbers of 106 bits, as the sum of two floats. Sums are exact while their terms span no more than that.

A complex number holds the two: `real` is the nearest float, and `imag` what it leaves out. Its own minus
sign and `==` are then right, but its own sum is not.
"""

from fastplace.model.loads import two_sum
from fastplace.runtime.jit import inner

Wide = complex


@inner
def plus(a: Wide, b: Wide) -> Wide:
    """Of finite numbers."""
    total, lost = two_sum(a.real, b.real)
    return sum_of(total, lost + (a.imag + b.imag))


@inner
def sum_of(a: float, b: float) -> Wide:
    """Of finite floats, exactly."""
    total, lost = two_sum(a, b)
    return complex(total, lost)


@inner
def is_below(a: Wide, b: Wide) -> bool:
    """a < b"""
    return a.real < b.real or (a.real == b.real and a.imag < b.imag)


@inner
def lesser(a: Wide, b: Wide) -> Wide:
    """min(a, b)"""
    return b if is_below(b, a) else a
