"""The adaptive test of two data columns, row by row, as docs/adaptive-test.md states it.

It serves up to 1,024 rows, where each distinct value is a bin by itself.
"""

import numpy as np
from scipy import optimize, stats

# The pattern, the shapes, the shape that they predict, the share and the fewest rows.
PARTS = [
    ("monotone", ["s"], "s", 0.75, 0),
    ("spread", ["q"], "q", 0.05, 15),
    ("curved", ["q"], "s", 0.07, 15),
    ("curved", [3, 4, 5, 6], "s", 0.015, 25),
    ("curved", list(range(3, 17)), "s", 0.015, 60),
    ("curved", [3, 4], "q", 0.005, 40),
    ("curved", [3, 4], 3, 0.005, 40),
    ("curved", [3, 4], 4, 0.005, 40),
    ("ends", ["lowest", "highest"], "s", 0.015, 150),
]


def uncorrelated(series):
    """Each series less its regression on those before it, with variance 1; none that repeats."""
    kept = {}
    for name, values in series.items():
        earlier = np.column_stack([np.ones(len(values)), *kept.values()])
        left = values - earlier @ np.linalg.lstsq(earlier, values, rcond=None)[0]
        if left.std() > 1e-6:
            kept[name] = left / left.std()
    return kept


def shapes(column):
    share = stats.rankdata(column) / (len(column) + 1)
    score = (4.91 * stats.tukeylambda.ppf(share, 0.14) * 0.14).clip(-2.5, 2.5)
    place = stats.rankdata(column, "dense")
    values = place.max()
    series = {"s": score, "q": np.abs(score) ** 1.5}
    for half_periods in range(3, min(17, values)):
        series[half_periods] = np.cos(half_periods * np.pi * (place - 0.5) / values)
    ends = {"lowest": 1.0 * (share < 0.02), "highest": 1.0 * (share > 0.98)}
    return uncorrelated(series) | (uncorrelated(ends) if values > 5 else {})


def normal_equivalent(z, skewness, kurtosis):
    """r* of a difference of Poisson counts, with its saddlepoint found numerically."""
    jump = max(np.sqrt(max(kurtosis, 0)), abs(skewness))
    if z * jump < 1e-3:
        return z
    lean = max(skewness / jump, -0.99)
    sizes, rates = np.array([jump, -jump]), np.array([1 + lean, 1 - lean]) / (2 * jump**2)
    saddle = optimize.brentq(lambda s: rates @ (sizes * np.expm1(s * sizes)) - z, 0, 50 / jump)
    root = np.sqrt(2 * (saddle * z - rates @ (np.expm1(saddle * sizes) - saddle * sizes)))
    step = max(abs(skewness) / 2, 1e-3 * jump)
    wald = -np.expm1(-saddle * step) / step * np.sqrt(rates @ (sizes**2 * np.exp(saddle * sizes)))
    return max(root + np.log(wald / root) / root, 0)


def part_p(predictors, target):
    rows, count = len(target) - 1, predictors.shape[1]
    fitted = predictors @ np.linalg.lstsq(predictors, target, rcond=None)[0]
    z = np.sqrt(rows * fitted.var())
    skewness = abs(stats.skew(fitted) * stats.skew(target)) / np.sqrt(rows)
    kurtosis = stats.kurtosis(fitted) * stats.kurtosis(target) / rows

    def tail(deviate):
        fit = min(deviate**2 / rows, 1 - 1e-12)
        return stats.chi2.sf(-(rows - 1 - count / 2) * np.log1p(-fit), count)

    long_tail = tail(min(normal_equivalent(z, skewness, kurtosis), z))
    if count > 1:
        return long_tail
    return (long_tail + tail(normal_equivalent(z, -skewness, kurtosis))) / 2


def adaptive_test(x, y):
    """The p-value and the pattern."""
    found = []
    for pattern, names, target, share, fewest_rows in PARTS:
        ways = [(x, y)] if names == [target] else [(x, y), (y, x)]
        for one, other in ways:
            of_one, of_other = shapes(one), shapes(other)
            predictors = [of_one[name] for name in names if name in of_one]
            if predictors and target in of_other and len(x) >= fewest_rows:
                p_value = part_p(np.column_stack(predictors), of_other[target])
                found.append((p_value, share / len(ways), pattern))
    total = sum(share for _, share, _ in found)
    return min((-np.expm1(np.log1p(-p) * total / share), pattern) for p, share, pattern in found)
