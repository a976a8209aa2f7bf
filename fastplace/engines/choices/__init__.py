"""Where an engine gets its choices: the cost table, or a search for each object."""
