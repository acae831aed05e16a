"""The verbs that report edges: their columns, and arguments that make them quick."""

from functools import partial

import polvine

COLUMNS = {
    "select": "n pruned se rho ci_low ci_high",
    "spearman": "n pruned se rho ci_low ci_high",
    "indep_test": "n pruned se statistic p_adjusted rho ci_low ci_high p_value",
    "pair_copula": "n se d_u d_v u v copula ci_low ci_high",
    "pseudo_obs": "row u1 u2",
    "gof_test": "n rotation par par2 loglik family aic statistic p_value",
    "simplifying_test": "n statistic p_adjusted p_value",
    "kendall": "n pruned se tau ci_low ci_high",
    "tail_dependence": "n count se corner level probability ci_low ci_high",
}
QUICK = {
    "spearman": {"method": "percentile", "n_boot": 40},
    "indep_test": {"n_sim": 50},
    "pair_copula": {"at": 2, "method": "symmetric", "n_boot": 40},
    "gof_test": {"families": ["frank"], "n_boot": 20},
    "tail_dependence": {"levels": 0.2, "corners": "auto"},
}
VERBS = {name: partial(getattr(polvine, name), **QUICK.get(name, {})) for name in COLUMNS}
