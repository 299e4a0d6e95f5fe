"""The recursive long-run variance, its bandwidth, and the weights made from it."""
