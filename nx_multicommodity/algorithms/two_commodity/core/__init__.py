"""Two commodities in an undirected graph, on arrays of whole numbers.

These files import NumPy and each other, and nothing else of the package.
"""
