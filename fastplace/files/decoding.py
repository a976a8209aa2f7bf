from fastplace.tables.sources.decoding import Decoder  # noqa: F401
