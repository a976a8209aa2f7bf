"""From tables with a row for each request to the demand, and to the lengths where they give them."""

from fastplace.tables.logs.counting import Log, count
from fastplace.tables.logs.fields import header_schemas, is_log, schema

__all__ = ["Log", "count", "header_schemas", "is_log", "schema"]
