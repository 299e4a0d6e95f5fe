"""The general estimator: its update, inference and tests of stability."""
