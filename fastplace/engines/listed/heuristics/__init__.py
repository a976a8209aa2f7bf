"""Guesses at good placements. They see no goal, and so can prove nothing."""
