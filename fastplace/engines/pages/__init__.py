"""Page placement: a search over link patterns around the engines, which know nothing of clients."""

from fastplace.engines.pages.search import solve_pages

__all__ = ["solve_pages"]
