"""Small dense solves, the explicit step, and checks on what callers hand in."""
