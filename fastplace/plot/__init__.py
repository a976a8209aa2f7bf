"""Figures, with Matplotlib (the extra `plot`). Each function returns one, and saves it if given a path."""

from fastplace.plot.capacity import plot_budget, plot_capacity
from fastplace.plot.figure import check_plot_path
from fastplace.plot.moves import plot_moves
from fastplace.plot.placement import plot_placement
from fastplace.plot.replay import plot_replay
from fastplace.plot.sweep import plot_sweep

__all__ = [
    "check_plot_path",
    "plot_budget",
    "plot_capacity",
    "plot_moves",
    "plot_placement",
    "plot_replay",
    "plot_sweep",
]
