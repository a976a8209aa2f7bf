from fastplace.tables.notices import about  # noqa: F401
