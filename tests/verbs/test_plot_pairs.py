"""The warnings of plot_pairs. Its pictures are tested with the other plots."""

import pytest
from samples import bicop, dvine_sample

import polvine
from polvine import PolvineWarning


def test_it_warns_only_of_the_trees_that_it_draws_and_in_its_own_words():
    data = dvine_sample([bicop("gaussian", 0.95)] * 2 + [bicop("gaussian", 0.5)], 1_000, 0)
    vine = polvine.dvine(data.columns)
    data.vine.plot_pairs(structure=vine, trees=2)
    with pytest.warns(PolvineWarning, match="pass trees=2") as caught:
        data.vine.plot_pairs(structure=vine)
    assert "conditioning=" not in str(caught[0].message)
