"""Bias, scale, misalignment and temperature: their estimators, the stored correction, and applying it."""
