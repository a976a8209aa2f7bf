"""Column headings as people write them."""

import re
import unicodedata

# What people call a column of request counts. Ignoring one would count each row as a single request.
COUNTS = frozenset({"count", "counts", "downloads", "frequency", "hits", "len", "n", "requests", "weight"})


def folded(heading: str) -> str:
    """`heading` without case, spaces, hyphens and underscores."""
    return re.sub(r"[\s_\-\ufeff]+", "", unicodedata.normalize("NFKC", heading)).casefold()
