"""All that the search without a table does differently under serving limits, as subclasses of its parts."""
