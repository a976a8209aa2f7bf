"""The rules, translated for the engines once: requests, charges, forced replicas, and rows."""
