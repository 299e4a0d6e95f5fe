"""A calibration from poses, on the terminal and as a page."""
