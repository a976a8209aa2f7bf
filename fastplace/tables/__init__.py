"""Tables, Series, dicts and sparse matrices as arguments of `Problem`, matched by label.

None of their libraries is imported: an object of theirs is recognised by its module.
"""

from fastplace.tables.align import as_arrays

__all__ = ["as_arrays"]
