"""Faults of the bus and the firmware: bad reads become NaN, and what cannot be mended is named."""
