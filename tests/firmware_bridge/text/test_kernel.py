"""The kernel against its naive twin: the general path, which splits a line and calls float()."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from firmware_bridge._text.cells import DIALECTS
from firmware_bridge._text.rows import Above, TextLine
from firmware_bridge._text.table import TableReader
from tests.firmware_bridge.recordings import options

NUMBERS = st.builds(
    str.format,
    st.sampled_from(["{!r}", "{:.7f}", "{:+.3e}", "{:.18E}", "{:09.2f}", "{:.25f}", '"{:g}"', " {:g} "]),
    st.floats(-1e6, 1e6),
) | st.integers(-(2**64), 2**64).map(str)
ODD = st.text('0123456789.,-+e" :#x', max_size=9) | st.sampled_from(["nan", "NaN", '"NAN"', "nan1", "na", "enan"])
CLOCKS = st.times().map(str) | st.datetimes().map(lambda moment: moment.isoformat())


def reader(dialect, first):
    sample = TextLine(dialect.separators[0].join([first, "1", "2", "3"]), None, 0)
    return TableReader([sample], Above([], []), dialect, options("t,gx,_,gy"), None)


@settings(max_examples=600)
@given(
    st.sampled_from(DIALECTS),
    st.sampled_from(["1", "12:00:00"]),
    NUMBERS | ODD | CLOCKS,
    st.lists(NUMBERS | NUMBERS | ODD, min_size=2, max_size=4),
)
def test_what_the_kernel_reads_the_twin_reads_alike(dialect, kind, stamp, others):
    line = dialect.separators[0].join([stamp, *others]).encode()
    fast, naive = reader(dialect, kind), reader(dialect, kind)
    if fast.read_regular(line + b"\n", 0, len(line) + 1)[1]:
        assert naive.read(TextLine.of(line))
        # Past 15 digits or an exponent of 22, the kernel rounds twice; of a stamp it keeps 19 digits in all.
        digit = 1e-18 * max(1, abs(float(naive._rows.ticks[0])))
        np.testing.assert_allclose(fast._rows.table[0], naive._rows.table[0], rtol=2e-15, atol=digit)
        assert fast._rows.ticks[0] == naive._rows.ticks[0]


@pytest.mark.parametrize("form", ["%.7f", "%.18e", "%r", "%d", '"%g"', "%+015.3f"])
def test_the_kernel_takes_all_regular_lines(form):
    values = np.random.default_rng(0).normal(0, 10, (500, 4))
    text = "".join(",".join(form % value for value in row) + "\r\n" for row in values.tolist()).encode()
    assert reader(DIALECTS[3], "1").read_regular(text, 0, len(text)) == (len(text), 500)


def test_the_kernel_takes_nan():
    text, fast = b"1,nan,2,3\n2,4,5, NaN \n", reader(DIALECTS[3], "1")
    assert fast.read_regular(text, 0, len(text)) == (len(text), 2)
    assert np.isnan(fast._rows.table[:2]).sum(axis=1).tolist() == [1, 1]
