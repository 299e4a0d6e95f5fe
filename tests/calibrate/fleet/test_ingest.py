"""Storing and thinning, on both databases."""

import contextlib
import dataclasses
import itertools
import random
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from benchmarks.rigs.gateways import rows, store
from calibrate._fleet import ingest, retention
from calibrate._fleet.database import DatabaseError, open_database
from calibrate._fleet.retention import MOST_SNAPSHOTS, Stamp, thinned_out
from calibrate._noise.result import Event
from calibrate._upstream.messages import EventMessage, SnapshotMessage, StatusMessage

NOW = 1.8e9
LATEST = "SELECT run, sequence FROM ogmm_devices"


def bare(sequence, run="a", made=None, device="unit", kind="snapshot", daemon=""):
    return SnapshotMessage(device, kind, run, sequence, NOW - 1000 + sequence if made is None else made, 0, b"", daemon)


def event(number, sequence=1, end_s=1.0):
    return EventMessage("unit", "a", sequence, number, NOW - 100 + number, Event("gap", 0, end_s, ("gx",), "lost", 1))


def one_by_one(db, messages):
    with contextlib.closing(open_database(db, writable=True)) as database:
        return sum(ingest.store(database, [message], [], NOW) for message in messages)


def test_no_order_or_repeat_changes_what_is_stored(db):
    messages = [bare(1), bare(2), bare(3), bare(1, "b", NOW - 9), bare(2, "b", NOW - 8), bare(9, "b", kind="regime")]
    messages += [event(1, 1, end_s=1.0), event(1, 2, end_s=5.0)]
    messages += [StatusMessage("unit", "b", 1, number, online) for number in (1, 2) for online in (True, False)]
    for seed in range(10):
        own = [dataclasses.replace(message, device=f"unit-{seed}") for message in messages * 2]
        random.Random(seed).shuffle(own)
        assert (one_by_one(db, own) if seed % 2 else store(db, own, NOW)) == 6
    assert rows(db, LATEST) == [("b", 2)] * 10
    assert rows(db, "SELECT end_s FROM ogmm_events") == [(5.0,)] * 10
    assert rows(db, "SELECT connection, online FROM ogmm_status") == [(2, 0)] * 10


@pytest.mark.parametrize(
    ("messages", "latest"),
    [
        ([bare(1), bare(2, made=5.0)], ("a", 2)),
        ([bare(1), StatusMessage("unit", "b", 1, 1, True), bare(1, "b", made=5.0)], ("b", 1)),
        ([bare(500, made=NOW - 995, daemon="old"), bare(7, daemon="new")], ("a", 7)),
        ([bare(500, made=NOW - 995, daemon="old"), bare(7, daemon="new")] * 2, ("a", 7)),
        ([bare(2, made=5.0), bare(1)], ("a", 2)),
    ],
    ids=["a clock set back", "a new run with no clock", "a backup", "a backup, repeated", "a straggler"],
)
def test_the_latest_despite_clocks_and_backups(sqlite, messages, latest):
    one_by_one(sqlite, messages)
    assert rows(sqlite, LATEST) == [latest]


def test_a_clock_in_the_future_does_not_outlast_the_next_run(sqlite):
    store(sqlite, [bare(1, made=1e300)], NOW - 60)
    store(sqlite, [bare(1, "b", made=NOW)], NOW)
    assert rows(sqlite, LATEST) == [("b", 1)]


def test_the_will_of_an_earlier_run_does_not_mark_the_new_one_offline(db):
    one_by_one(
        db, [StatusMessage("unit", *said) for said in [("a", 9, 1, True), ("b", 1, 1, True), ("a", 9, 1, False)]]
    )
    assert rows(db, "SELECT run, online FROM ogmm_status") == [("b", 1)]


def test_every_table_is_bounded(db, monkeypatch):
    monkeypatch.setattr(retention, "MOST_EVENTS", 10)
    monkeypatch.setattr(ingest, "MOST_REJECTED", 4)
    with contextlib.closing(open_database(db, writable=True)) as database:
        for number in range(50):
            messages = [bare(number, daemon=str(number)), bare(number, kind="regime"), event(number)]
            ingest.store(database, messages, [ingest.Rejection("topic", "bad", bytes(number))] * 2, NOW + number)
    spans = "SELECT count(*), min(sequence), max(sequence) FROM ogmm_snapshots GROUP BY kind ORDER BY kind"
    assert rows(db, spans) == [(retention.MOST_REGIMES, 50 - retention.MOST_REGIMES, 49), (MOST_SNAPSHOTS, 0, 49)]
    assert rows(db, "SELECT count(*) FROM ogmm_daemons") == [(8,)]
    assert rows(db, "SELECT count(*), min(number) FROM ogmm_events") == [(10, 40)]
    assert rows(db, "SELECT count(*), max(rejected) FROM ogmm_rejected, ogmm_meta") == [(4, 100)]


def test_a_batch_that_fails_leaves_nothing(db):
    store(db, [bare(1)])
    with pytest.raises(DatabaseError):
        store(db, [event(1), dataclasses.replace(bare(2), payload=None)])
    assert (rows(db, LATEST), rows(db, "SELECT * FROM ogmm_events")) == ([("a", 1)], [])


def test_collectors_that_start_together_and_write_the_same_devices_agree(db):
    def work(seed):
        messages = [bare(number, device=f"unit-{device}") for number in range(20) for device in range(10)]
        random.Random(seed).shuffle(messages)
        return sum(store(db, messages[start : start + 25], NOW) for start in range(0, 200, 25))

    with ThreadPoolExecutor(3) as pool:
        assert sum(pool.map(work, range(3))) == 200
    assert rows(db, LATEST) == [("a", 19)] * 10


def thinned(stamps):
    kept = []
    for stamp in stamps:
        gone = thinned_out([*kept, stamp], stamp)
        kept = [one for one in (*kept, stamp) if one not in gone]
    return kept


def test_a_month_of_snapshots_is_thinned_evenly_in_the_logarithm_of_age():
    kept = thinned(Stamp(300.0 * number, number, "a") for number in range(8640))
    ages = np.array([kept[-1].sequence - stamp.sequence for stamp in kept[:-1]])
    assert (len(kept), ages[0], ages[-1]) == (MOST_SNAPSHOTS, 8639, 1)
    assert (ages[:-1] / ages[1:]).max() <= 2  # whole steps cannot do better among the youngest


def test_thinning_keeps_the_last_snapshot_of_recent_runs():
    pairs = itertools.product("abcd", range(100))
    kept = thinned(Stamp(300.0 * index, number, run) for index, (run, number) in enumerate(pairs))
    assert {(run, 99) for run in "abcd"} <= {(stamp.run, stamp.sequence) for stamp in kept}
