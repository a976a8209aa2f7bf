"""Fit replicas into caches whatever they cost, or show that they cannot fit: bin packing, at any M.

bounds name a cause; rebalancing finds most packings; completion is exact where caches hold few objects.
"""
