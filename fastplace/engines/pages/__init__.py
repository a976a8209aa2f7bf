"""Page placement: a search over link patterns around the other searches, which know nothing of clients."""
