"""The dense engine: the paper's recurrence over every capacity vector.

rounding (Algorithm 1) -> candidates -> layers -> grid -> sweep (the recurrence) -> halving (the placement)
"""
