"""Several runs, or units of one type, fitted together: what they share, how they differ, and what the next gives."""
