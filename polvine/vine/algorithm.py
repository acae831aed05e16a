"""The paper's algorithm: selecting a vine and estimating it, level by level.

Hobæk Haff and Segers (2012), "Nonparametric estimation of pair-copula constructions with the
empirical pair-copula". Steps, sections and equations in this package have that preprint's numbers.

Two estimators run through the same loop. estimator="classic" is the paper's, to the letter. The
default departs from it: it takes the target's trend out before counting, and shrinks the counts
(see `corrected.py`); it centres the independence statistic; and it allows for ties and for small
samples.

| in the paper                       | classic                 | default, where it differs        |
| ---------------------------------- | ----------------------- | -------------------------------- |
| ground-level ranks: section 3.1    | `ranks.py`              |                                  |
| window counts: equations (10, 14)  | `classic_conditional`   | `shrunk_conditional`             |
|                                    | in `windows.py`         | in `windows.py`, on residuals    |
| their ranks: equation (11)         | `ranks.py`              | `kernels/corrected_passes.py`    |
| the pair-copula: equation (12)     | `empirical_copula.py`   |                                  |
| rho, to select by: section 4.1     | `rho.py`                |                                  |
| rho, with its error: equation (23) | `rho_influence.py`      |                                  |
| selection: section 4.2             | `select_vine`, below    |                                  |
| Cramér-von Mises: section 4.3      | `cramer_von_mises.py`   | `centred.py`                     |

Equation (12) itself is evaluated only for the classic statistic, tau, `pair_copula` and `gof_test`.
All else follows from the ranks. Intervals and p-values are in `polvine/inference/`.

The paper's *level* is a tree, and its U(k | v) is a *column*: the ranks of variable k given the
variables v. Ranks stay whole numbers, and are divided by n + 1 only where a formula needs it.
Each loop handles the vines of many groups of rows at once.
"""

from collections.abc import Callable, Iterator, Sequence

from polvine.arrays import Floats
from polvine.runtime.schedule import Schedule
from polvine.runtime.workers import Workers
from polvine.vine.association import pair_weights
from polvine.vine.batch import Batch
from polvine.vine.columns import Tree, ground_columns
from polvine.vine.corrected import Corrected
from polvine.vine.ground_level import GroundLevel
from polvine.vine.known_vine import KnownTree
from polvine.vine.passes import Passes
from polvine.vine.proximity import possible_pairs
from polvine.vine.selection import Selection, maximum_spanning_tree, passes_needed, pruned
from polvine.vine.structure.edges import Trees


def select_vine(
    ground: GroundLevel,
    selection: Selection,
    schedule: Schedule,
    p_values: Callable[[Tree], Floats] | None = None,
) -> Iterator[Tree]:
    """Section 4.2. Yields each tree, whose columns stay valid until the next tree is asked for.

    `p_values` tests a tree's edges for independence. Only a selection that prunes needs it.
    """
    passes = Passes(ground, schedule)
    last_level = selection.last_level(len(ground.batch.names))

    # Step 1: the ground level's ranks. `frames/ranking.py` has put them into the batch, by calling
    # `max_ranks_by_group` on each column of the user's table. `ground` has dealt with any ties.
    columns = ground_columns(ground)

    # Level 1 takes steps 2 to 4. Step 5 repeats them for each higher level.
    for level in range(1, last_level + 1):
        # Steps 2 and 5(a): |rho| of all possible pairs, wherever there is a choice among them.
        cliques = possible_pairs(columns)
        weights = pair_weights(columns, cliques, selection.criterion, schedule.workers)

        # Steps 3 and 5(b): the spanning tree with the largest sum of those.
        tree = maximum_spanning_tree(columns, cliques, weights, selection)
        del weights  # As many as the variables squared.

        # Section 4.3: the edges that pass a test of independence may be pruned.
        if selection.prunes:
            assert p_values is not None
            tree = pruned(tree, p_values(tree), selection)

        yield tree

        # Steps 4 and 5(c): condition each selected pair's columns on each other, by equation (10)
        # at level 1 and by (14) above it, in the estimator's form. Rank the results by (11).
        if level == last_level or (needed := passes_needed(tree, selection)).size == 0:
            return
        columns = passes.conditional_ranks(tree, needed)


def follow_vine(
    ground: GroundLevel, vine: Sequence[KnownTree], schedule: Schedule
) -> Iterator[Tree]:
    """Section 3.1: the same recursion, on a vine whose structure is known."""
    passes = Passes(ground, schedule)
    columns = ground_columns(ground)
    for known in vine:
        tree = known.with_columns(columns)
        yield tree
        if known is not vine[-1]:
            columns = passes.conditional_ranks(tree, known.passes_needed(tree))


def selected_structure(batch: Batch, selection: Selection, workers: Workers) -> Trees:
    """The edges that `select_vine` gives one group, with the default estimator and seed."""
    climbs = selection.last_level(len(batch.names)) > 1
    ground = GroundLevel(batch, Corrected(), workers, breaks_ties=climbs)
    return [
        [tree.layer.edge(index, batch.names) for index in range(tree.size)]
        for tree in select_vine(ground, selection, Schedule(workers))
    ]
