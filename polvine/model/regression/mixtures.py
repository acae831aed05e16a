"""Finds the quantiles of a mixture of distributions."""

from polvine.arrays import Floats, Floats2D, Floats3D
from polvine.runtime.jit import inner, kernel

# Each halving gains a bit. The search ends sooner, once it is this close in share.
_HALVINGS, _CLOSE = 60, 1e-7


@kernel
def mixture_quantiles(
    curves: Floats3D,
    weights: Floats2D,
    shares: Floats,
    atoms: Floats,
    chances: Floats2D,
    levels: Floats,
    out: Floats2D,
) -> None:
    """Each row mixes some `curves`, with these `weights`, and the `atoms`, with these `chances`.

    A curve has the quantiles at the `shares`, which run from 0 to 1, and is linear between them.
    The atoms rise.
    """
    last = shares.size - 1
    for row in range(len(out)):
        own, least, most = curves[row], float("inf"), -float("inf")
        for part in range(len(own)):
            least, most = min(least, own[part, 0]), max(most, own[part, last])
        for k in range(levels.size):
            # The level is reached at an atom, or by the curves before that atom.
            level, is_found, ceiling = levels[k], False, most
            for index in range(atoms.size):
                below = _share_below(own, weights[row], shares, atoms[index])
                if below >= level:
                    ceiling = atoms[index]
                    break
                out[row, k], level = atoms[index], level - chances[row, index]
                if below >= level:
                    is_found = True
                    break
            if is_found or not len(own):
                continue
            low, high, below, above = least, most, 0.0, 1.0
            for _ in range(_HALVINGS):
                middle = 0.5 * (low + high)
                share = _share_below(own, weights[row], shares, middle)
                if share < level:
                    low, below = middle, share
                else:
                    high, above = middle, share
                if above - below < _CLOSE:
                    break
            out[row, k] = min(high, ceiling)


@inner
def _share_below(curves: Floats, weights: Floats, shares: Floats, value: float) -> float:
    total, last = 0.0, shares.size - 1
    for part in range(len(curves)):
        curve, node = curves[part], 0
        if value >= curve[last]:
            total += weights[part]
        elif value >= curve[0]:
            for step in (32, 16, 8, 4, 2, 1):
                node += step * (curve[min(node + step, last)] <= value)
            beyond = (value - curve[node]) / (curve[node + 1] - curve[node])
            total += weights[part] * (shares[node] + beyond * (shares[node + 1] - shares[node]))
    return total
