"""From a problem to the cost of every object in every configuration, and back from a placement to its cost.

A configuration is a set of caches, held as an integer with bit i set for cache i.
"""
