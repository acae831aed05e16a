"""Works out each gap's distribution from a model's regressions, a block of rows at a time.

A row with several gaps is drawn in several *versions*, and its distributions are mixed over those.
"""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from polvine.arrays import Floats, Ints
from polvine.model.regression.equations import Mixture
from polvine.model.sources import GroupCall
from polvine.runtime.workers import Workers

Result = TypeVar("Result")

# This bounds a block's memory: each version of a row takes a few numbers per column, and a curve
# for each of its gaps. A block has between the fewest and the most rows, whatever their width.
_VALUES_PER_BLOCK = 2**21
_FEWEST_ROWS_PER_BLOCK = 64
_MOST_ROWS_PER_BLOCK = 8_192
# To the workers, who decide whether threads will pay, one row here counts as so many plain rows.
_WORK_PER_ROW = 100


def for_each_mixture(
    call: GroupCall,
    positions: Floats,
    wanted: Sequence[int],
    record: Callable[[int, Ints, Mixture], None],
) -> None:
    """Call `record` with a `wanted` column, some rows that lack it, and their distributions.

    Every gap of those columns comes up once. The calls may come from several threads.
    """
    fitted = call.fitted
    system = fitted.system
    assert system is not None
    columns, rows = positions.shape
    seed = call.seed << 32 | fitted.fingerprint
    values_per_row = max(columns, *(system.equation(column).atoms.size for column in wanted))

    has_rows_with_several_gaps = (np.isnan(positions).sum(axis=0) > 1).any()
    if has_rows_with_several_gaps:
        # A row's key picks the random numbers of its versions.
        row_keys = fitted.row_keys(positions, are_distinct=False)
        values_per_row *= system.versions
    else:
        row_keys = np.zeros(rows, np.uint64)

    def record_block(block: slice) -> None:
        mixtures = system.mixtures(positions[:, block], wanted, row_keys[block], seed)
        for column, rows_in_block, mixture in mixtures:
            record(column, block.start + rows_in_block, mixture)

    map_blocks(record_block, rows, values_per_row, call.workers)


def map_blocks(
    function: Callable[[slice], Result], rows: int, values_per_row: int, workers: Workers
) -> list[Result]:
    """`function` of each block of so many `rows`, in order. Wider rows give shorter blocks."""
    size = min(
        max(_VALUES_PER_BLOCK // values_per_row, _FEWEST_ROWS_PER_BLOCK), _MOST_ROWS_PER_BLOCK
    )
    blocks = [slice(start, start + size) for start in range(0, rows, size)]
    return workers.map(function, blocks, _WORK_PER_ROW * size)
