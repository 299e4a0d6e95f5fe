"""Snapshots stored a second by real collectors, from a real Mosquitto set up as in the manual, with TLS.

    python -m benchmarks.fleet [--devices 10000] [--rounds 2] [CASE ...]

Each device sends one six-axis snapshot a round. They are published over one connection while the collectors are
stopped, and the clock runs from their release until the last is committed. In the `full` cases a tenth as many devices
already have full histories, so that each snapshot also thins one out, as in a fleet's steady state.
Linux only: processor times come from /proc.
"""

import argparse
import contextlib
import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.rigs import gateways, servers
from calibrate._fleet.database import open_database
from calibrate._fleet.retention import MOST_SNAPSHOTS

OUT = Path(__file__).parent / "out"
# The database, how many collectors, and whether histories are full.
CASES = {
    "sqlite": ("sqlite", 1, False),
    "postgres": ("postgres", 1, False),
    "postgres-two": ("postgres", 2, False),
    "sqlite-full": ("sqlite", 1, True),
    "postgres-full": ("postgres", 1, True),
}
LOAD_ACL = "\nuser load\ntopic write edge-ogmm/#\n"
SENSORS, RECORDED_S = 8, 3600  # different recordings behind the snapshots, and their length
STALLED_S = 30


def processor_s(pid):
    """Of a process and its children."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    total = sum(map(int, fields[11:15])) / os.sysconf("SC_CLK_TCK")
    for other in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):
            if (other / "stat").read_text().rpartition(")")[2].split()[1] == str(pid):
                total += processor_s(other.name)
    return total


def name_of(device):
    return f"unit-{device:05}"


def options_of(device, sequence):
    made = time.time() - 300 * (1000 - sequence)
    return {"sequence": sequence, "made": made, "seed": device % SENSORS, "seconds": RECORDED_S}


def fill_histories(db, devices):
    for device in range(devices):
        history = range(1, MOST_SNAPSHOTS + 1)
        gateways.store(db, [gateways.message(name_of(device), **options_of(device, number)) for number in history])


def traffic(devices, sequences):
    for sequence in sequences:
        for device in range(devices):
            payload = gateways.snapshot(name_of(device), **options_of(device, sequence))
            yield f"edge-ogmm/{name_of(device)}/snapshot", payload


def wait_until_stored(db, devices, last):
    """Or until nothing moves any more: the caller counts what is missing."""
    progress, moved_s = None, time.monotonic()
    with contextlib.closing(open_database(db)) as database:
        while progress != devices * last and time.monotonic() - moved_s < STALLED_S:
            time.sleep(0.2)
            with database.transaction():
                ((total,),) = database.run("SELECT sum(sequence) FROM ogmm_devices")
            if total != progress:
                progress, moved_s = total, time.monotonic()
    return moved_s


def measure(stack, folder, credentials, case, devices, rounds):
    engine, workers, full = CASES[case]
    broker = servers.Mosquitto(shutil.which("mosquitto") or "/usr/sbin/mosquitto", credentials, LOAD_ACL)
    pids = {"broker": [stack.enter_context(contextlib.closing(broker)).start().pid]}
    db = str(folder / "fleet.db")
    if engine == "postgres":
        postgres = servers.Postgres(shutil.which("initdb") or servers.POSTGRES_FOLDERS[0] / "initdb")
        db, pids["database"] = stack.enter_context(contextlib.closing(postgres.start())).new_database(), [postgres.pid]
    if full:
        devices, rounds = devices // 10, rounds * 10
        fill_histories(db, devices)
    collectors = []
    for number in range(1, workers + 1):
        words = [*broker.words(f"collector-{number}"), "--db", db, *(["--worker", number] if workers > 1 else [])]
        collectors.append(gateways.Collecting(folder / f"collector-{number}.log", *words))
        stack.callback(collectors[-1].kill)
        collectors[-1].wait_to_say("listening")
    pids["collector"] = [collector.process.pid for collector in collectors]

    sequences = range(100, 100 + rounds)
    messages = list(traffic(devices, sequences))
    before = {name: sum(map(processor_s, group)) for name, group in pids.items()}
    for collector in collectors:
        collector.process.send_signal(signal.SIGSTOP)
    gateways.publish(broker.words("load"), messages)
    started_s = time.monotonic()
    for collector in collectors:
        collector.process.send_signal(signal.SIGCONT)
    seconds = wait_until_stored(db, devices, sequences[-1]) - started_s
    spent = {name: sum(map(processor_s, group)) - before[name] for name, group in pids.items()}
    time.sleep(1)  # one worker may still hold earlier rounds
    stored = sum(collector.end()["stored"] for collector in collectors)
    return {
        "devices": devices,
        "sent": len(messages),
        "lost": len(messages) - stored,
        "stored_per_s": round(stored / seconds),
        **{f"{name}_ms": round(1e3 * total / len(messages), 3) for name, total in spent.items()},
        "snapshot_bytes": round(sum(len(payload) for _, payload in messages) / len(messages)),
        "disk_bytes_per_snapshot": round(
            disk_bytes(db) / gateways.rows(db, "SELECT count(*) FROM ogmm_snapshots")[0][0]
        ),
        **({"fleet_processor_s": listing_s(db)} if case == "sqlite" else {}),
    }


def disk_bytes(db):
    if db.startswith("postgresql://"):
        return gateways.rows(db, "SELECT pg_total_relation_size('ogmm_snapshots')")[0][0]
    return Path(db).stat().st_size


def listing_s(db):
    started_s = sum(os.times()[2:4])
    command = [sys.executable, "-m", "calibrate", "fleet", "--db", db, "--csv"]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return round(sum(os.times()[2:4]) - started_s, 1)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="*", metavar="CASE", default=list(CASES), help=", ".join(CASES))
    parser.add_argument("--devices", type=int, default=10_000)
    parser.add_argument("--rounds", type=int, default=2)
    args = parser.parse_args()
    if unknown := set(args.cases) - set(CASES):
        parser.error(f"unknown case {unknown.pop()}")
    figures = {}
    with tempfile.TemporaryDirectory() as shared:
        credentials = servers.make_credentials(Path(shared), users=(*servers.USERS, "load"))
        for case in args.cases:
            with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
                figures[case] = measure(stack, Path(folder), credentials, case, args.devices, args.rounds)
            print(case, figures[case], flush=True)
    OUT.mkdir(exist_ok=True)
    (OUT / "fleet.json").write_text(json.dumps(figures, indent=2) + "\n")
    return int(any(one["lost"] for one in figures.values()))


if __name__ == "__main__":
    sys.exit(main())
