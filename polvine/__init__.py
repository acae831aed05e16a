"""How the columns of a dataframe depend on each other, without choosing a copula family.

Importing polvine adds the `vine` namespace to polars frames. The method is the empirical
pair-copula of Hobæk Haff and Segers, "Nonparametric estimation of pair-copula constructions with
the empirical pair-copula". To read it, start with `vine/algorithm.py`.
"""

from polvine import verbs
from polvine.errors import (
    AccuracyWarning,
    ColumnsWarning,
    DependentRowsWarning,
    ExtrapolationWarning,
    GapsWarning,
    PolvineError,
    PolvineWarning,
)
from polvine.namespace import VineNamespace
from polvine.verbs import *  # noqa: F403

__version__ = "0.3.0"

__all__ = [
    "AccuracyWarning",
    "ColumnsWarning",
    "DependentRowsWarning",
    "ExtrapolationWarning",
    "GapsWarning",
    "PolvineError",
    "PolvineWarning",
    "VineNamespace",
]
__all__ += verbs.__all__
