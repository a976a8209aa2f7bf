"""Where tables come from. `reader` tells a file's format, and `frames` takes what is in memory."""
