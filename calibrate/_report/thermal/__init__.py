"""Bias against temperature on a terminal and on a page."""
