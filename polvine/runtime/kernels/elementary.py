"""exp and log without branches or calls, so that a loop over them compiles to vector code.

They are right to a few units in the last place, and several times as fast as the C library's.
"""

import math

import numpy as np

from polvine.runtime.jit import arithmetic

# ln 2 in two parts; the first is short enough to multiply exactly by any exponent.
_LN2_HEAD, _LN2_TAIL = 0.693145751953125, 1.4286068203094173e-06
_MANTISSA_BITS, _BIAS = 52, 1023
# In a float of this size, the last place counts whole numbers.
_WHOLE = 2.0**_MANTISSA_BITS
_WHOLE_BITS, _ONE_BITS, _ROOT_HALF_BITS = np.array([_WHOLE, 1.0, 0.5**0.5]).view(np.int64).tolist()
# Taylor coefficients, from the highest power down.
_EXPM1_SERIES = np.array([1 / math.factorial(power) for power in range(13, 0, -1)])
_ATANH_SERIES = np.array([1 / power for power in range(21, 0, -2)])


@arithmetic
def _split_exp(x: float) -> tuple[float, float]:
    """A power of two and a small rest, with e^x = power (1 + rest). Below -709 the power is 0."""
    x = max(x, -709.0)
    biased = np.float64(x * (1 / math.log(2.0)) + (_WHOLE + _BIAS))
    exponent = biased - (_WHOLE + _BIAS)
    reduced = x - exponent * _LN2_HEAD - exponent * _LN2_TAIL
    rest = 0.0
    for term in range(13):
        rest = rest * reduced + _EXPM1_SERIES[term]
    power = np.int64(np.float64(biased).view(np.int64) << _MANTISSA_BITS).view(np.float64)
    return power, rest * reduced


@arithmetic
def exp(x: float) -> float:
    """e^x for x up to 709; 0 where that is too small for a normal float."""
    power, rest = _split_exp(x)
    return power * rest + power


@arithmetic
def expm1(x: float) -> float:
    """e^x - 1 for x up to 709."""
    power, rest = _split_exp(x)
    return power * rest + (power - 1.0)


@arithmetic
def log(x: float) -> float:
    """The logarithm of a positive, normal, finite x."""
    bits = np.float64(x).view(np.int64)
    biased = (bits + (_ONE_BITS - _ROOT_HALF_BITS)) >> _MANTISSA_BITS
    exponent = np.int64(_WHOLE_BITS + biased).view(np.float64) - (_WHOLE + _BIAS)
    # What is left lies between 1 / sqrt(2) and sqrt(2), and its logarithm is 2 atanh(ratio).
    left = np.int64(bits - ((biased - _BIAS) << _MANTISSA_BITS)).view(np.float64)
    ratio = (left - 1.0) / (left + 1.0)
    series = 0.0
    for term in range(11):
        series = series * (ratio * ratio) + _ATANH_SERIES[term]
    return exponent * _LN2_HEAD + (2.0 * ratio * series + exponent * _LN2_TAIL)


@arithmetic
def log1p(x: float) -> float:
    """log(1 + x) for a finite x above -1."""
    rounded = 1.0 + x
    return log(rounded) + (x - (rounded - 1.0)) / rounded
