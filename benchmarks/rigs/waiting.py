"""Waiting for another process or thread."""

import time

PATIENCE_S = 600  # only reached by a failure: compiling took 90 s on a machine with five jobs to its two cores


def wait_for(condition, step=lambda: None):
    deadline = time.monotonic() + PATIENCE_S
    while True:
        step()
        if found := condition():
            return found
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)
