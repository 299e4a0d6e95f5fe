"""The daemon's judgement of its last minutes, which a year of good samples cannot dilute."""
