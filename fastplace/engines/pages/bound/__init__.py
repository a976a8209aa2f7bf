"""The link bound: a lower bound for all the link patterns that complete a partial one.

Each request has a multiplier, its *bid*, and every source that serves it earns the bid less its cost. Any
placement then costs at least the bids less what each source could earn on its own. That splits the problem by
cache: for each *candidate* set of clients within its limit, a cache has a knapsack. Further multipliers win
back what the split loses; see `arrays.Multipliers`. Every value of them gives a valid bound.
"""
