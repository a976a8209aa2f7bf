"""Branch and bound above the frontier, and what makes its root smaller and its bounds whole."""
