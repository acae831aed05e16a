"""Finds the quantiles of a mixture of distributions."""

from polvine.arrays import Floats, Floats2D, Floats3D
from polvine.runtime.jit import inner, kernel

# A quantile is sought by halving its interval at most so many times. Each gains a bit.
_HALVINGS = 60
# The search ends sooner, once it is this close in share.
_CLOSE = 1e-7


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
    """Write each row's quantiles at the `levels` to `out`.

    A row mixes some `curves`, with these `weights`, and the `atoms`, with these `chances`. A curve
    has the quantiles at the `shares`, which run from 0 to 1, and is linear between them. The atoms
    rise.
    """
    last = shares.size - 1
    for row in range(len(out)):
        row_curves = curves[row]
        least = float("inf")
        most = -float("inf")
        for curve in range(len(row_curves)):
            least = min(least, row_curves[curve, 0])
            most = max(most, row_curves[curve, last])

        for place in range(levels.size):
            # The level is reached at an atom, or by the curves before that atom. The chance of each
            # atom that is passed comes off it, which leaves the share that the curves must give.
            needed = levels[place]
            is_at_atom = False
            ceiling = most
            for atom in range(atoms.size):
                share = _share_below(row_curves, weights[row], shares, atoms[atom])
                if share >= needed:
                    ceiling = atoms[atom]
                    break
                out[row, place] = atoms[atom]
                needed -= chances[row, atom]
                if share >= needed:
                    is_at_atom = True
                    break
            if is_at_atom or not len(row_curves):
                continue

            low, high = least, most
            share_at_low, share_at_high = 0.0, 1.0
            for _ in range(_HALVINGS):
                middle = 0.5 * (low + high)
                share = _share_below(row_curves, weights[row], shares, middle)
                if share < needed:
                    low = middle
                    share_at_low = share
                else:
                    high = middle
                    share_at_high = share
                if share_at_high - share_at_low < _CLOSE:
                    break
            out[row, place] = min(high, ceiling)


@inner
def _share_below(curves: Floats, weights: Floats, shares: Floats, value: float) -> float:
    """The weighted sum of the curves' distribution functions at a `value`."""
    total = 0.0
    last = shares.size - 1
    for index in range(len(curves)):
        curve = curves[index]
        if value >= curve[last]:
            total += weights[index]
        elif value >= curve[0]:
            # A binary search without branches, for the last of up to 64 nodes that is not above.
            node = 0
            for step in (32, 16, 8, 4, 2, 1):
                node += step * (curve[min(node + step, last)] <= value)
            beyond = (value - curve[node]) / (curve[node + 1] - curve[node])
            total += weights[index] * (shares[node] + beyond * (shares[node + 1] - shares[node]))
    return total
