"""From sums to a result: the fit, its units, and what it means in words."""
