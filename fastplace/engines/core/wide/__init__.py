"""The core engine's stages for caches too many for a table: each object's choices are searched, never listed."""
