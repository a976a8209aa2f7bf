"""Speed measurements. `scripts/benchmark.py` runs them for the docs, and pytest runs the `test_` files."""
