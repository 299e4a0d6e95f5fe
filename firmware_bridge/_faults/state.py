"""What the search for bad reads remembers, and what it may say of a row."""

import numpy as np

from edge_ogmm.kernels import record_type

GOOD, FAILED, FAILED_OR_ZEROED, TORN = range(4)
REACH = 32  # rows on each side of a suspect that are its neighbours
# Evidence is a sum of log likelihood ratios that never falls below zero, so chance reaches this once in e^25 suspects.
PROOF = 25.0
MOST_EVIDENCE = 2 * PROOF  # so that a fault which has ended is soon forgotten

SENSOR = record_type(
    first=np.int64,  # its columns
    width=np.int64,
    is_gyro=np.bool_,
    span=np.float64,
    count_size=np.float64,  # the smallest step so far: at least one count
    run_mark=np.int64,  # of the last row whose three axes were alike
    failed_value=np.float64,
    torn_size=np.float64,
    torn_matches=np.int64,
    torn_evidence=np.float64,
    torn_dropped=np.float64,  # the size of the last spike that was dropped
)
AXIS = record_type(
    level=np.float64,
    scatter=np.float64,
    limit=np.float64,  # a value this near the level needs no closer look; below zero after a spike
)
# A reading whose three axes are alike.
PATTERN = record_type(x=np.float64, y=np.float64, z=np.float64, evidence=np.float64, last_row=np.int64)
