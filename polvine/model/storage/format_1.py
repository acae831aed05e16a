"""Format 1 of the model file: its records, and the constants that give their numbers a meaning.

Files that people have stored depend on every field, its place and its type, and on every constant.
So none of them may change: a change is a new format, in a module of its own. This module imports
nothing of polvine, so that no edit elsewhere can reach it, and any module may import from it.

A position is a value as a plain number. A level's position counts from 0. A number's is its value
over the greatest power of 2 that does not exceed the column's largest finite magnitude, after the
least value has been taken off if floats would tie the values (see `EXACT_IN_A_FLOAT`).
"""

from typing import Literal, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy.special import ndtr

Int64s = NDArray[np.int64]
Float32s = NDArray[np.float32]
Float64s = NDArray[np.float64]

# Sizes and names.

#: A box has room for so many sides.
MOST_SIDES = 3
#: The most that `System.versions` and `Fitted.lags` can be.
MOST_VERSIONS = 64
MOST_LAGS = 30
#: In a series, the name of a column's value so many steps ago.
LAGGED_NAME = "{name}[t-{lag}]"

# Margins and positions.

#: A float64 holds every whole number up to this. Positions count from the least value, if that is
#: half as large in units of its last digit, and no smaller than the range.
EXACT_IN_A_FLOAT = 2.0**53
#: An infinite value stands beyond the finite ones by this share of their range.
BEYOND_THE_FINITE = 0.1
#: A column of numbers with up to so many values is never given another value.
FEW_VALUES = 40
#: A column has values between the kept ones if this share of those stand alone.
DENSE_SHARE = 0.8
#: Quantiles are looked up in so many order statistics at most.
MOST_ORDERED = 2**20
#: Between a block of ties this wide and its neighbour, a new value goes with the neighbour.
ATOM_SHARE = 0.05
#: No value in a tail is taken to be rarer than this.
LEAST_SHARE = 1e-9

# Densities.

#: A density's tables have so many nodes a side, this far apart in normal scores, centred on 0.
GRID_SIDE = 64
GRID_STEP = 1 / 6
#: No normal score is taken to be larger than this.
LARGEST_SCORE = 8.0
#: A block of ties with a larger share of the rows is a stretch. A narrower one is a point.
WIDE_BLOCK = 0.01
#: So many points stand for a row's blocks of ties.
POINTS_IN_A_BLOCK = 32
#: A stretch of a margin has at least so many rows, or its density would be mostly noise.
FEWEST_IN_A_STRETCH = 4
#: No chance is taken to be smaller than this, so that its log is finite.
LEAST_CHANCE = 1e-300

# Regressions.

#: A curve has the quantiles at the `SHARES`, and is linear between them. All but the two ends are
#: at these normal scores.
SHARE_SCORES = np.linspace(-3.45, 3.45, 47)
SHARES = np.r_[0.0, ndtr(SHARE_SCORES), 1.0]
#: Each input adds this to a squared distance, which rounds off the tip of the cone.
ROUNDING = 0.05

# Rows with several gaps, whose centres mix versions of their other gaps.

#: Rows take their versions from so many sets, so that they do not all err alike.
VERSION_SETS = 16
#: With one other gap, versions start so much wider than its law, and are weighted back. Otherwise
#: none would reach a rare value.
VERSION_WIDENING = 0.6
#: Versions are drawn anew so many times. A table is wide if it is not narrow.
VERSION_SWEEPS = 3
VERSION_SWEEPS_IF_WIDE = 1
MOST_COLUMNS_IF_NARROW = 25
#: A column with more levels keeps its first draw, unless it is wanted. It has no dummies either:
#: it enters a regression by one shrunken effect for each level.
MOST_DUMMIES = 60


class Tail(NamedTuple):
    """A generalised Pareto law of how far a value lies beyond a threshold."""

    #: 1 for the upper tail, and -1 for the lower.
    sign: float
    #: Where it starts, in the column's units.
    threshold: float
    #: The share of the rows that lie beyond the threshold.
    share: float
    #: The law's scale.
    scale: float
    #: The law's shape, which is above 0 for a heavy tail.
    shape: float
    #: If so the excess is log(threshold / value), and else sign * (value - threshold).
    nears_zero: bool
    #: From this share of the rows outwards the tail is exponential. 0 for never.
    knee: float


class Margin(NamedTuple):
    """The distribution of one column."""

    #: The column's name.
    name: str
    #: The kept values, distinct and sorted, in the column's dtype.
    values: pl.Series
    #: Among the sorted rows, where each value's block starts.
    starts: Int64s
    #: Where each block stops. The last is the number of rows.
    stops: Int64s
    #: None, one or both. Without them, the margin ends at the kept values.
    tails: tuple[Tail, ...]


class Axis(NamedTuple):
    """One column, and the positions of its values."""

    #: Its distribution.
    margin: Margin
    #: For a category, the position of each of the margin's values. Else empty.
    order: Int64s


class Scale(NamedTuple):
    """How a column's positions enter regressions: as normal scores, and standardised."""

    #: Numbers; levels with an order and no distances; or levels with no order.
    kind: Literal["number", "ordinal", "category"]
    #: Rising positions. A position outside them counts as the nearest end.
    knots: Float64s
    #: The normal score at each knot, which is linear between them. 0 for a category.
    scores: Float64s
    #: The share of the rows at each knot, if the column has no other values. Else empty.
    shares: Float64s
    #: What standardising takes off a position.
    centre: float
    #: What it then divides by.
    spread: float


class Inputs(NamedTuple):
    """What a regression reads of a table.

    In order: the `columns`' scores, their standardised values, factors, the `straight` values,
    the effects of levels, and an index.
    """

    #: The columns that enter on both scales.
    columns: Int64s
    #: (factors, table's columns): each factor's weights on the scores.
    loadings: Float64s
    #: The columns that enter by their standardised values alone.
    straight: Int64s
    #: The columns that enter by an effect for each level.
    pooled: Int64s
    #: For each of those, the effect at each position.
    effects: tuple[Float64s, ...]
    #: The index's weight on each of the other inputs, and then its constant.
    index_weights: Float64s


class Terms(NamedTuple):
    """Functions of the inputs. In order: boxes, hinges, three for each pair, and distances."""

    #: (boxes, 1 + MOST_SIDES): the input that a box multiplies, then each side's. -1 for none.
    boxes: Int64s
    #: (boxes, MOST_SIDES, 2): a box is 0 unless low < input <= high on each side.
    limits: Float64s
    #: Each hinge's input.
    hinged: Int64s
    #: Each hinge is |input - knot|.
    knots: Float64s
    #: (pairs, 2): inputs a and b, which give a b, |a + b| and |a - b|.
    pairs: Int64s
    #: The inputs that distances are measured in.
    measured: Int64s
    #: What each of those is multiplied by first.
    stretches: Float64s
    #: (measured, centres): each gives the root of the sum of (difference squared + ROUNDING).
    centres: Float32s


class Formula(NamedTuple):
    """A weighted sum of terms."""

    #: What is summed.
    terms: Terms
    #: Each term's weight.
    slopes: Float64s
    #: (resamples, terms): how the slopes move if the rows are resampled.
    moves: Float32s


class Curves(NamedTuple):
    """A number's quantile function in each row: a mean, plus a spread times residuals."""

    #: What both formulas read.
    inputs: Inputs
    #: Rising positions of the target.
    values: Float64s
    #: The scale of the regression at those. It is linear between them, and ends with them.
    working: Float64s
    #: The mean on the working scale.
    mean: Formula
    #: It reads the mean in place of the index. With none, the spread is 1.
    log_spread: Formula | None
    #: The least and the greatest log of the spread.
    limits: Float64s
    #: Each window's mean, rising. A row blends the two windows around its own mean.
    centres: Float64s
    #: (windows, SHARES): the quantiles of each window's residuals over their spreads.
    residuals: Float64s


class Split(NamedTuple):
    """One logit in a tree over an equation's outcomes."""

    #: The numbers of the outcomes on one side.
    first: Int64s
    #: Those on the other.
    second: Int64s
    #: What the formula reads.
    inputs: Inputs
    #: Of a `second` outcome, given one of either set.
    log_odds: Formula


class Equation(NamedTuple):
    """A column's distribution given others. Its outcomes are the atoms, then the rest if any."""

    #: The rising positions that have a chance of their own.
    atoms: Float64s
    #: One fewer than the outcomes. An outcome's chance is the product of its sides' chances.
    splits: tuple[Split, ...]
    #: The distribution away from the atoms.
    rest: Curves | None
    #: (pairs, 2): a column, and the number of a knot of it at which the target was never observed.
    unobserved: Int64s


class Outage(NamedTuple):
    """Equations for columns that go missing together."""

    #: Their numbers, rising.
    columns: Int64s
    #: For each, given the table's other columns.
    alone: tuple[Equation, ...]
    #: For each, given the earlier of the `columns` too.
    in_turn: tuple[Equation, ...]


class System(NamedTuple):
    """What predicts and fills. Columns are numbered in the order of `Fitted.columns`."""

    #: One for each column.
    scales: tuple[Scale, ...]
    #: The means of the Gaussian law of the scores, from which gaps start.
    means: Float64s
    #: (columns, columns): the inverse of that law's covariance.
    precision: Float64s
    #: For each column, given all the others. A column without one keeps its start.
    equations: tuple[Equation | None, ...]
    #: How many versions of a row's other gaps a centre mixes.
    versions: int
    #: In the order in which they claim a row's gaps.
    outages: tuple[Outage, ...]


class Edge(NamedTuple):
    """One pair-copula of a vine."""

    #: Its first argument.
    var1: str
    #: Its second.
    var2: str
    #: The variables that it is conditioned on.
    given: tuple[str, ...]
    #: Whether the structure set it to independence.
    pruned: bool


class Density(NamedTuple):
    """One edge's copula. It is Gaussian if it has no tables."""

    #: With normal scores x and y, the residual of x is (x - rho y) / sqrt(1 - rho^2).
    rho: float
    #: (2 or 0, GRID_SIDE, GRID_SIDE): the normal score of F(x | y), by y and the residual of x.
    #: In the first table x is var1, and in the second var2.
    tables: Float32s


class Vine(NamedTuple):
    """The copula of the ordered columns."""

    #: Its variables, sorted. In a series, earlier values have a `LAGGED_NAME`.
    names: tuple[str, ...]
    #: Tree by tree.
    edges: tuple[Edge, ...]
    #: One for each edge.
    densities: tuple[Density, ...]


class Later(NamedTuple):
    """The columns that are drawn after the vine, each given all that come before it."""

    #: The variables that the equations read, and then the columns that they draw.
    names: tuple[str, ...]
    #: One for each name.
    scales: tuple[Scale, ...]
    #: One for each of the last names, with atoms alone.
    equations: tuple[Equation, ...]


class Joint(NamedTuple):
    """What simulates and scores. A column that is in neither part is constant."""

    #: For the ordered columns.
    vine: Vine
    #: (vine's names, vine's names): of the Gaussian copula that places tied scores.
    correlation: Float64s
    #: For categories, and columns of few values.
    later: Later


class Fitted(NamedTuple):
    """The model of one group of rows."""

    #: A 32-bit checksum of the data's ranks, which goes into every random stream.
    fingerprint: int
    #: Sorted by name.
    columns: tuple[Axis, ...]
    #: It may be absent if there are no targets.
    system: System | None
    #: A sound file always has it.
    joint: Joint | None
    #: How many earlier rows a row of a series depends on. 0 for no series.
    lags: int
    #: The warnings that every simulation gives.
    cautions: tuple[str, ...]


class Stored(NamedTuple):
    """The root of the layout."""

    #: The columns, in the order of results.
    names: tuple[str, ...]
    #: Those that it predicts and fills.
    targets: tuple[str, ...]
    #: Those that may have gaps.
    optional: tuple[str, ...]
    #: The columns of by=.
    key_names: tuple[str, ...]
    #: For each of those, its value in each group.
    keys: tuple[pl.Series, ...]
    #: One for each group, or a single one without by=.
    groups: tuple[Fitted, ...]
    #: The fit's missing=, which is the default of later calls.
    missing: Literal["drop", "raise", "pairwise"]
    #: The fit's seed=, likewise.
    seed: int
