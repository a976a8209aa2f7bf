"""The core engine's stages for caches too many for a table: choices are searched, and never listed."""
