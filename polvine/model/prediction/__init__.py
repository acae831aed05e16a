"""What stands behind predict() and impute(). Start with predict.py or impute.py.

    predict.py                      checks the call, and runs each group
        predict_by_regression.py    conditioning="direct"
        predict_by_vine.py          conditioning="vine"
            quantile_curves.py      its kernel
    impute.py                       chooses the columns, and runs each group
        impute_by_regression.py     conditioning="direct"
        impute_by_vine.py           conditioning="vine"
            fill_values.py          for both: from positions to values
        filled_table.py             puts the fills into the user's table

Both kinds of direct conditioning use mixtures.py, which works out each gap's distribution, and
doubtful_results.py, which finds the results to warn of.

Throughout, `positions` is a table of plain numbers (see margins/axis.py), with the shape
(model's columns, data rows), and NaN for a gap. A `column` that is a number indexes the first axis.
"""
