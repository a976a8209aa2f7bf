from fastplace.common.numbers import parse_number  # noqa: F401
