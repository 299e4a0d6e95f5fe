"""The rate and the time of each sample, through wraps, gaps and resets."""
