"""A problem as a folder of CSV tables."""
