"""The warning that conditioning tree by tree has gone too far for an edge."""

import numpy as np

from polvine.arrays import Ints
from polvine.notes import Note
from polvine.structure.layers import Layer
from polvine.walk.drift import bias_in_standard_errors
from polvine.walk.margins import Tree
from polvine.walk.measures import rho_measure
from polvine.walk.reader import Reader

MOST_BIAS = 1.0


def drift_notes(tree: Tree, n: Ints, reader: Reader, earlier: list[Note]) -> list[Note]:
    """A note for each group with an edge whose bias is of the order of its standard error."""
    first, second = tree.margins.drift[tree.first], tree.margins.drift[tree.second]
    is_suspect = bias_in_standard_errors(first, second, np.ones(1), n) > MOST_BIAS
    if is_suspect.any():
        noted = [note.group or 0 for note in earlier if note.kind == "drift"]
        is_suspect &= ~np.isin(tree.layer.group, noted) & ~tree.layer.pruned
    if not (own := np.flatnonzero(is_suspect)).size:
        return []
    layer = Layer(*(array[own] for array in tree.layer))
    suspects = Tree(layer, tree.margins, tree.first[own], tree.second[own])
    rho = reader.numbers(suspects, rho_measure(is_classic=False))[0][:, 0]
    bias = bias_in_standard_errors(first[own], second[own], rho, n[own])
    worst = {int(layer.group[k]): k for k in np.argsort(bias).tolist() if bias[k] > MOST_BIAS}
    return [
        Note(
            "drift",
            f"From tree {layer.tree} on, the errors of lower trees add up. On edge "
            f"({layer.edge(k, reader.ground.batch.names).brief()}), for one, they may bias rho by "
            "a standard error or more, and make the p-value too small. Pass conditioning='direct' "
            f"to indep_test() or spearman(), or stop lower, with select(truncate={layer.tree - 1}).",
            group,
        )
        for group, k in worst.items()
    ]
