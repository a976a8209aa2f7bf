"""Ways to find good placements. None of them proves anything."""
