"""Guesses at good placements and prices. They see no goal, and so can prove nothing."""
