"""The public Python names, on which the command line is built."""
