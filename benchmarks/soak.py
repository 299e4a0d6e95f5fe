"""`kill -9` at random moments, again and again on the same state folders, while six axes arrive at 1 kHz.

    python -m benchmarks.soak [--kills 1000]

After each kill the newest checkpoint must open, and must hold all that was sent but for one interval. The exit status
is 1 otherwise. Run `edge-ogmm compile` first, or the starts take most of the time.
"""

import argparse
import random
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks.rigs.daemons import EDGE_OGMM, running
from calibrate._gateway import store
from firmware_bridge.simulator import PseudoTerminal

RATE_HZ, PIECE = 1000, 5
WHILE_STARTING = 0.1  # the share of kills that come before the port is open, when the state is being read
LONGEST_LIFE = 2.5  # intervals


def kill_while_starting(state, after_s):
    with PseudoTerminal() as terminal:
        command = [*EDGE_OGMM, "run", terminal.path, "--state", state]
        with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
            time.sleep(after_s)
            process.kill()


def lane(kills, interval_s, seed):
    """For each kill, the intervals that were lost and the number of checkpoints that did not open."""
    chance, outcomes, kept, start_s = random.Random(seed), [], 0, 0.0
    with tempfile.TemporaryDirectory() as folder:
        state = Path(folder, "state")
        for _ in range(kills):
            sent = 0
            if chance.random() < WHILE_STARTING:
                kill_while_starting(state, chance.uniform(0, start_s))
            else:
                with running("ogmm", RATE_HZ, f"--checkpoint-every={interval_s}", state=state) as daemon:
                    life_s = chance.uniform(0, LONGEST_LIFE * interval_s)
                    daemon.send([daemon.encode(PIECE) for _ in range(round(life_s * RATE_HZ / PIECE))], life_s)
                    if daemon.process.poll() is not None:
                        raise RuntimeError(daemon.log.read_text())
                    sent, start_s = daemon.samples, daemon.start_s
            found = store.read(state)
            stored = found.device.samples if found.device else 0
            if not kept <= stored <= kept + sent:
                raise RuntimeError(f"the state held {kept} samples, {sent} were sent, and now it holds {stored}")
            outcomes.append(((kept + sent - stored) / RATE_HZ / interval_s, len(found.damaged)))
            kept = stored
    return outcomes


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--kills", type=int, default=1000)
    parser.add_argument("--interval", type=float, default=1.0, metavar="S", help="between checkpoints (default: 1)")
    parser.add_argument("--lanes", type=int, default=2, help="daemons at a time (default: 2)")
    args = parser.parse_args()
    shares = [len(range(index, args.kills, args.lanes)) for index in range(args.lanes)]
    with ThreadPoolExecutor(args.lanes) as pool:
        lanes = pool.map(lane, shares, [args.interval] * args.lanes, range(args.lanes))
        losses, damaged = zip(*(outcome for outcomes in lanes for outcome in outcomes), strict=True)
    late = sum(loss > 1 for loss in losses)
    print(f"kills={len(losses)}  unreadable={sum(damaged)}  worst_loss_intervals={max(losses):.2f}  over_one={late}")
    return int(bool(late or any(damaged)))


if __name__ == "__main__":
    sys.exit(main())
