"""A bound and a tree that know that objects are whole, for caches that hold few of them."""
