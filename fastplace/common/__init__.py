"""What every part uses and no part owns: array types, text for people, gaps and optional extras."""
