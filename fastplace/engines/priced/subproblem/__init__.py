"""One object's best choice at given prices, which is a facility location problem."""
