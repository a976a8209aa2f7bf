"""The search without a table: column generation, in which each object's choices are searched."""
