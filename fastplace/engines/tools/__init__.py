"""Algorithms that know nothing of placement: safe sums, a heap, knapsacks and a simplex."""
