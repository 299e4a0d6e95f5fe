"""Simulated gateways: engines with data in them, their messages, and the commands as real processes."""

import argparse
import contextlib
import copy
import dataclasses
import functools
import json
import subprocess
import sys
import time

import numpy as np

from benchmarks.rigs.waiting import PATIENCE_S, wait_for
from calibrate._cli import collect
from calibrate._cli.main import main
from calibrate._fleet import ingest
from calibrate._fleet.database import open_database
from calibrate._gateway.uplink.sender import Sender, add_upstream_flags
from calibrate._noise.device import Device
from calibrate._noise.settings import Settings
from calibrate._upstream import address
from calibrate._upstream.connection import Connection
from calibrate._upstream.messages import Parcel, checked
from firmware_bridge.inputs import CHANNELS

RATE_HZ, DENSITY, WALK, GRAVITY = 100.0, 1.7e-4, 2e-5, 9.80665


def noise(rng, seconds, scale=1.0):
    shape = int(seconds * RATE_HZ), len(CHANNELS)
    white, steps = rng.normal(0, DENSITY * RATE_HZ**0.5, shape), rng.normal(0, WALK / RATE_HZ**0.5, shape)
    return scale * white + np.cumsum(steps, axis=0) + [0, 0, 0, 0, 0, GRAVITY]


@functools.cache
def _engine(seed, seconds, scale, changed):
    rng, device = np.random.default_rng(seed), Device(Settings())
    values = noise(rng, seconds, scale)
    if changed:
        values[len(values) // 2 :] += rng.normal(0, 3 * DENSITY * RATE_HZ**0.5, (len(values) // 2, len(CHANNELS)))
    device.open(CHANNELS, RATE_HZ).add_rows(values)
    device.result()
    return device


def engine(seed=0, seconds=300, scale=1.0):
    return copy.deepcopy(_engine(seed, seconds, scale, False))


def changed_engine():
    """Its noise grew threefold half way, so it has a finished regime and an event."""
    return copy.deepcopy(_engine(0, 2400, 1.0, True))


def snapshot(name, sequence=1, run="run-a", made=None, health=None, seed=0, seconds=300, scale=1.0):
    view = _engine(seed, seconds, scale, False).view()
    fields = {"device": name, "run": run, "sequence": sequence, "health": health or {"state": "sampling"}}
    return dataclasses.replace(view, **fields, created_unix_s=time.time() if made is None else made).dump()


def message(name, *args, kind="snapshot", **options):
    return checked(Parcel(name, kind, snapshot(name, *args, **options)))


def store(where, messages, now=None):
    with contextlib.closing(open_database(where, writable=True)) as database:
        return ingest.store(database, messages, [], now or time.time())


def rows(where, sql):
    with contextlib.closing(open_database(where)) as database, database.transaction():
        return database.run(sql)


def sender(words, name="unit-1", state=None):
    parser = argparse.ArgumentParser()
    add_upstream_flags(parser)
    return Sender.from_args(parser.parse_args(["--upstream", *map(str, words)]), name, state)


def broker_address(words):
    parser = argparse.ArgumentParser()
    collect.add_arguments(parser)
    return address.parse(words[0], parser.parse_args([*words, "--db=unused"]))


def publish(words, messages):
    """Topics and payloads, over one connection."""
    with contextlib.closing(Connection(broker_address(words), "publisher")) as connection:
        for topic, payload in messages:
            assert connection.publish(topic, payload) == "Success"


def fleet_json(capsys, where, *words):
    capsys.readouterr()
    assert main(["fleet", "--db", where, "--json", *words]) == 0
    return json.loads(capsys.readouterr().out)


class Collecting:
    """`edge-ogmm collect` as a process."""

    def __init__(self, log_path, *words):
        self._log = log_path
        with log_path.open("w") as log:
            command = [sys.executable, "-m", "calibrate", "collect", "--json", *map(str, words)]
            self.process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log)

    def wait_to_say(self, words, times=1):
        wait_for(lambda: self.process.poll() is not None or self._log.read_text().count(words) >= times)
        assert self._log.read_text().count(words) >= times, self._log.read_text()
        return self

    def end(self):
        """Its counts."""
        self.process.terminate()
        out, _ = self.process.communicate(timeout=PATIENCE_S)
        assert self.process.returncode == 0, self._log.read_text()
        return json.loads(out)

    def kill(self):
        self.process.kill()
        self.process.wait()
        self.process.stdout.close()
