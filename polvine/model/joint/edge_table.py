"""A fitted vine's edges, with the rank correlation that each one's density has."""

import numpy as np
import polars as pl
from scipy.special import ndtr, ndtri

from polvine.frames.results import EDGES
from polvine.model.joint.vine import Density, Vine
from polvine.vine.structure.edges import Edge

# A lattice from two Fibonacci numbers spreads its points over the unit square as evenly as can be.
_POINTS = 4_181
_STRIDE = 2_584
_LATTICE_SHARES = (np.outer([1, _STRIDE], np.arange(_POINTS)) % _POINTS + 0.5) / _POINTS
_LATTICE_SCORES = ndtri(_LATTICE_SHARES)

_SCHEMA = {name: EDGES[name] for name in ("tree", "var1", "var2", "given", "n", "pruned", "rho")}


def edge_table(vine: Vine, n: int) -> pl.DataFrame:
    """One row an edge, for a vine that was fitted to `n` rows."""
    rows = [
        (edge.tree, edge.var1, edge.var2, list(edge.given), n, edge.pruned, _spearman_rho(density))
        for edge, density in zip(vine.edges, vine.densities, strict=True)
    ]
    return pl.DataFrame(rows, _SCHEMA, orient="row")


def _spearman_rho(density: Density) -> float:
    """The correlation of the shares that the density draws, with the lattice as its noise."""
    if density.is_independent:
        return 0.0
    pair = Vine(names=("a", "b"), edges=(Edge("a", "b"),), densities=(density,))
    scores = _LATTICE_SCORES.astype(np.float32)
    pair.transport().apply(scores, known=0)
    # The least entry of the 2 x 2 matrix is off its diagonal.
    return float(np.corrcoef(ndtr(scores)).min())
