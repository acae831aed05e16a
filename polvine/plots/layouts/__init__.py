"""Where the nodes, lines and labels of a graph go. Geometry alone: nothing here draws.

Lengths are in inches. `sizes` has the shape (nodes, 2): the width and height of each box.
`links` has the shape (lines, 2): the numbers of each line's two nodes.
"""
