"""The one way in: any source becomes a table, and tables become the arguments of `Problem`.

`sources` makes a `Table` of a file, a data frame or a dict. `grids` and `logs` read a table's columns as
numbers with labels, and `align` puts them all into one order of objects, clients and caches.
"""
