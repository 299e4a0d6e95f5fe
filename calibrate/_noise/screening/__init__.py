"""From raw samples to sums that can be trusted: gaps, a fast guard, and a test of each batch."""
