"""Raw blocks to blocks in SI units on a repaired clock."""
