"""Problems, placements and results on disk."""
