"""Where the nodes, lines and labels of a graph go. Geometry alone: nothing here draws.

Lengths are in inches. `sizes` has a row for each node, with the width and height of its box.
`links` has a row for each line, with the numbers of its two nodes.
"""
