"""What spares the compiler work must change nothing else."""

import gc

import numba
import numpy as np
import pytest

from polvine.runtime import jit
from polvine.runtime.kernels.instructions import viewed


@pytest.mark.parametrize("dtype", [np.float64, np.int32, np.int16])
def test_a_view_is_numpys_and_shares_its_memory(dtype):
    words = np.arange(9, dtype=np.uint64) << 29
    found = numba.njit(lambda vector: viewed(vector[2:7], dtype))(words)
    np.testing.assert_array_equal(found, words[2:7].view(dtype), strict=True)
    assert np.shares_memory(found, words)


@pytest.mark.parametrize("vector", [np.zeros(4, np.int16), np.zeros(8)[::2]])
def test_a_view_that_would_need_checks_does_not_compile(vector):
    with pytest.raises(numba.TypingError):
        numba.njit(lambda vector: viewed(vector, np.int32))(vector)


@pytest.mark.parametrize("was_on", [True, False])
def test_the_garbage_collector_is_left_as_it_was(was_on, monkeypatch):
    sound, broken = numba.njit(lambda x: x + 1), numba.njit(lambda x: x.nothing)
    monkeypatch.setattr(jit, "KERNELS", [sound, broken])
    try:
        gc.enable() if was_on else gc.disable()
        assert sound(1) == 2 and gc.isenabled() == was_on
        with pytest.raises(numba.TypingError):
            broken(1)
        assert gc.isenabled() == was_on
    finally:
        gc.enable()
