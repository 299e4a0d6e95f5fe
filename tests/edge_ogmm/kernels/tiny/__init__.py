"""A few kernels that between them take and give every kind of value."""

import numpy as np

from edge_ogmm.kernels import inner_loop, kernel, record_type

ROW = record_type(count=int, level=float, seen=bool)


@inner_loop
def shift(values, by):
    for i in range(len(values)):
        values[i] += by


@kernel
def everything(arrays, rows, size, flag):
    table, text = arrays
    if size == 7:
        raise ValueError("seven")
    made = np.ones((size, 2))
    shift(made.reshape(-1), table[1, 0])
    rows[0].count += 1
    rows[0].seen = flag
    return made, (table[1], text[0], not flag), rows[0].level


@kernel
def twice(x):
    return 2 * x


@inner_loop
def spin(counts, own, other):
    """Count until another thread does, or for some minutes."""
    while counts[other] == 0 and counts[own] < 10**11:
        counts[own] += 1


def arguments(size=3):
    return (np.arange(6.0).reshape(3, 2), np.frombuffer(b"a", np.uint8)), np.array([(1, 0.5, False)], ROW), size, True


def warm_up():
    shift(np.zeros(2), 1.0)
    everything(*arguments())
    twice(1.0)
    twice(1)
    spin(np.ones(2, np.int64), 0, 1)
