from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.rigs.waiting import wait_for
from firmware_bridge._live import reader
from firmware_bridge._live.reader import Closed, Data, Inbox, Opened, Overflow, PortReader, Silence
from firmware_bridge.simulator import PseudoTerminal


def take_all(inbox):
    return list(iter(lambda: inbox.take(10**9), None))


@given(st.lists(st.binary(min_size=1, max_size=600) | st.integers(1, 2000), max_size=80))
def test_every_byte_is_delivered_in_order_or_counted_where_it_was_lost(steps):
    inbox, sent, taken = Inbox(capacity=2000), b"", []
    for step in steps:
        if isinstance(step, bytes):
            inbox.put(Data(step, 0.0, 0.0))
            sent += step
        else:
            taken.append(inbox.take(step))
    left = take_all(inbox)
    assert sum(len(entry.content) for entry in left if isinstance(entry, Data)) <= 2000
    at = 0
    for entry in filter(None, taken + left):
        if isinstance(entry, Data):
            assert sent.startswith(entry.content, at)
        at += len(entry.content) if isinstance(entry, Data) else entry.size
    assert at == len(sent)


def test_a_trickle_into_a_full_queue_adds_no_entries():
    inbox = Inbox(capacity=2000)
    for _ in range(10_000):
        inbox.put(Data(b"x", 0.0, 0.0))
    data, overflow = take_all(inbox)
    assert len(data.content) < 10
    assert overflow == Overflow(10_000 - len(data.content))


def test_reads_are_not_joined_across_a_reconnect():
    inbox, closed = Inbox(), Closed(OSError())
    for entry in (Data(b"a", 1, 1), Data(b"b", 2, 2), closed, Opened(), Data(b"c", 3, 3)):
        inbox.put(entry)
    assert take_all(inbox) == [Data(b"ab", 1, 2), closed, Opened(), Data(b"c", 3, 3)]


def test_a_port_that_stays_silent_is_opened_again(monkeypatch):
    monkeypatch.setattr(reader, "SILENT_S", 0.0)
    monkeypatch.setattr(reader, "_REOPEN_SILENT_S", 0.3)
    with PseudoTerminal() as terminal:
        port, seen = PortReader(terminal.path, 115200), []
        port.start()
        wait_for(lambda: len(seen) >= 3, lambda: seen.extend(take_all(port.inbox)))
        port.stop()
    assert seen[:3] == [Opened(), Silence(), Opened()]


@pytest.mark.parametrize("bytes_per_s", [2_000, 70_000, 300_000, 3_000_000])
def test_bytes_gather_for_as_long_as_the_line_buffer_holds_them(monkeypatch, bytes_per_s):
    """On a simulated clock, in which a read takes 0.1 ms."""
    port, now, taken, backlogs = PortReader("simulated", 115200), [0.0], [0], []

    def sleep(seconds):
        now[0] += seconds

    def read():
        sleep(1e-4)
        backlogs.append((now[0], int(now[0] * bytes_per_s) - taken[0]))
        taken[0] += (size := min(backlogs[-1][1], 4095))
        if now[0] > 2:
            port.stop()
        return bytes(size)

    monkeypatch.setattr(reader, "time", SimpleNamespace(monotonic=lambda: now[0], sleep=sleep))
    monkeypatch.setattr(reader, "open_port", lambda *_: SimpleNamespace(read=read, close=lambda: None))
    port._run()
    settled = [backlog for time_s, backlog in backlogs if time_s > 1]
    assert 0.9 * min(0.04 * bytes_per_s, 3072) < min(settled) <= max(settled) < 4096
