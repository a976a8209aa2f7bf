"""From tables with a row for each request to the demand, and to the lengths where they give them."""

from fastplace.tables.logs.counting import Log, count
from fastplace.tables.logs.fields import header_schemas, is_log, schema
from fastplace.tables.logs.timeline import Timeline
from fastplace.tables.logs.window import Window

__all__ = ["Log", "Timeline", "Window", "count", "header_schemas", "is_log", "schema"]
