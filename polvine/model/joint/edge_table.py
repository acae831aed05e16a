"""A fitted vine's edges, with the rank correlation that each one's density has."""

import numpy as np
import polars as pl
from scipy.special import ndtr, ndtri

from polvine.frames.results import EDGES
from polvine.model.joint.vine import Density, Vine
from polvine.vine.structure.edges import Edge

# A Fibonacci lattice spreads its points over the unit square as evenly as can be.
_POINTS, _STRIDE = 4_181, 2_584
_LATTICE = ndtri((np.outer([1, _STRIDE], np.arange(_POINTS)) % _POINTS + 0.5) / _POINTS)
_SCHEMA = {name: EDGES[name] for name in ("tree", "var1", "var2", "given", "n", "pruned", "rho")}


def edge_table(vine: Vine, n: int) -> pl.DataFrame:
    rows = [
        (edge.tree, edge.var1, edge.var2, list(edge.given), n, edge.pruned, _rho_of(density))
        for edge, density in zip(vine.edges, vine.densities, strict=True)
    ]
    return pl.DataFrame(rows, _SCHEMA, orient="row")


def _rho_of(density: Density) -> float:
    if density.is_independent:
        return 0.0
    scores = _LATTICE.astype(np.float32)
    Vine(("a", "b"), (Edge("a", "b"),), (density,)).transport().apply(scores, 0)
    return float(np.corrcoef(ndtr(scores)).min())
