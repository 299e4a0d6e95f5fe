"""The daemon: ports in, checkpoints out, for as long as it is left running."""
