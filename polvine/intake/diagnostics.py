"""Features of a sample that would make its results mislead."""

import math
from collections import defaultdict

import numpy as np

from polvine.arrays import Floats, Ranks
from polvine.errors import listed, quoted
from polvine.intake.sample import Sample
from polvine.kernels.ranks import mid_ranks_doubled
from polvine.notes import Note

STRONG_AUTOCORRELATION = 0.4
_MOST_INSPECTED = 5_000
_FAR = 5


def serial_notes(sample: Sample) -> list[Note]:
    """A note if neighbouring rows resemble each other, and sorting does not explain it."""
    if sample.n < 30:
        return []
    # Two stretches, in case a long series changes its nature half-way.
    places = sample.places - 1
    if sample.n > _MOST_INSPECTED:
        half = _MOST_INSPECTED // 2
        stretches = [places[s : s + half] for s in (0, sample.n - half)]
    else:
        stretches = [places]
    found: dict[str, float] = {}
    for stretch in stretches:
        ranks = np.array([ranks.take(stretch) for ranks in sample.ranks.values()], float)
        ranks -= ranks.mean(axis=1, keepdims=True)
        lagged = np.einsum("it,it->i", ranks[:, 1:], ranks[:, :-1])
        lagged /= np.maximum(np.einsum("it,it->i", ranks, ranks), 1.0)
        threshold = max(STRONG_AUTOCORRELATION, 4 / math.sqrt(stretch.size))
        for column in np.flatnonzero(np.abs(lagged) > threshold):
            if lagged[column] < 0 or _wanders(ranks[column]):
                found.setdefault(sample.names[column], lagged[column])
    if not found:
        return []
    columns = listed(f"{name!r}: {value:.2f}" for name, value in found.items())
    message = (
        f"The rows are serially dependent (lag-1 autocorrelation of {columns}), so p-values are "
        "too small and intervals too narrow. Use changes or returns instead of levels, or the "
        "residuals of a time-series model, or keep only rows far enough apart."
    )
    return [Note("serial", message)]


def _wanders(series: Floats) -> bool:
    """Whether the series is smoother between neighbours than between rows further apart.

    Independent rows sorted by some column are a trend plus noise, and their second differences
    are as large at lag 1 as at lag `_FAR`. That holds without knowing the sorting column.
    """
    steps = np.diff(series)
    if min((steps < 0).sum(), (steps > 0).sum()) <= 0.1 * np.count_nonzero(steps):
        return False  # A sorting column itself, perhaps within the levels of another.
    middle = series[_FAR:-_FAR]
    near = np.abs(series[_FAR - 1 : -_FAR - 1] + series[_FAR + 1 : 1 - _FAR] - 2 * middle)
    far = np.abs(series[: -2 * _FAR] + series[2 * _FAR :] - 2 * middle)
    unequal = np.abs(far - near) > 0.5
    count = int(unequal.sum())
    excess = 2 * int((far > near)[unequal].sum()) - count
    return excess > max(0.08 * count, 3.0 * math.sqrt(count))


def copy_notes(sample: Sample) -> list[Note]:
    """A note for columns that are increasing or decreasing functions of each other."""
    suspects = defaultdict(list)
    for name in sample.names:
        head = _rising(sample, name, 16)
        suspects[head.tobytes()].append(name)
    copies = defaultdict(list)
    for names in suspects.values():
        for name in names if len(names) > 1 else ():
            copies[hash(_rising(sample, name, sample.n).tobytes())].append(name)
    found = [f"({quoted(names)})" for names in copies.values() if len(names) > 1]
    if not found:
        return []
    message = (
        f"These columns are monotone copies of each other: {listed(found)}. Edges that condition "
        "one on the other carry no information. Keep one column of each set."
    )
    return [Note("copies", message)]


def _rising(sample: Sample, name: str, rows: int) -> Ranks:
    """Centred mid-ranks of the first rows, with a sign that does not depend on the direction."""
    ranks = sample.ranks[name]
    doubled = mid_ranks_doubled(ranks)[:rows] if name in sample.tied else 2 * ranks[:rows]
    centred = doubled - np.int32(sample.n + 1)
    return centred if centred[(centred != 0).argmax()] > 0 else -centred


def tie_notes(sample: Sample) -> list[Note]:
    """A note for the classic estimator, which takes the data to be continuous."""
    if not sample.tied:
        return []
    message = (
        f"Column {quoted(sorted(sample.tied))} has ties, and estimator='classic' assumes none: "
        "with many ties its tests reject far too often. Use estimator='corrected', the default."
    )
    return [Note("classic ties", message)]


def rows_needed(tree: int) -> int:
    """The fewest rows for which results in this tree are close to their stated levels."""
    return 10 if tree == 1 else 20 + 10 * tree


def size_notes(n: int, trees: int) -> list[Note]:
    """A note if the vine is too tall for its rows."""
    if n >= rows_needed(trees):
        return []
    sound = max((tree for tree in range(1, trees) if n >= rows_needed(tree)), default=0)
    remedy = f"Use more rows, or select(truncate={sound})." if sound else "Use more rows."
    message = (
        f"{n} rows are too few for tree {sound + 1}, which needs {rows_needed(sound + 1)}: "
        f"from there up, estimates and p-values are rough. {remedy}"
    )
    return [Note("few rows", message)]
