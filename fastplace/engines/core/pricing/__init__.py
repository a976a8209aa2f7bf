"""Prices for the caches, and with them a bound and the few choices that come close to it."""
