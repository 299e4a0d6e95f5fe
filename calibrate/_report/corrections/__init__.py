"""A correction in the conventions of other tools, and the folder that `poses`, `thermal` and `export` write."""
