"""Lagrangian decomposition: a bound stronger than that of prices, from a knapsack for each cache."""
