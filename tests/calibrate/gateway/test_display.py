import dataclasses
from types import SimpleNamespace

import pytest
from rich.console import Console

from benchmarks.rigs.gateways import engine
from calibrate._gateway.display import screen
from calibrate._gateway.goal import Goal
from calibrate._gateway.health import Health
from calibrate._noise.result import Drift, Finding

DOUBT = Finding("gravity", "caution", "It reads 2 g at rest.", "Check the unit.")


def sensor(name, problem=None, goal=None, **az):
    result = engine().result()
    channels = {axis: dataclasses.replace(one, ready=True, drift=None) for axis, one in result.channels.items()}
    channels["az"] = dataclasses.replace(channels["az"], **az)
    return SimpleNamespace(
        options=SimpleNamespace(name=name, goal=goal or Goal()),
        health=Health("sampling", problem, 30_000, recorded_s=300.0),
        estimates=SimpleNamespace(latest=dataclasses.replace(result, channels=channels)),
    )


def shown(*sensors):
    console = Console(width=80, height=24)
    with console.capture() as capture:
        console.print(screen(sensors, console))
    return capture.get().strip().splitlines()


@pytest.mark.parametrize(
    ("az", "lead", "cell"),
    [
        ({}, "Ready for a filter.", "yes"),
        (
            {"ready": False, "readiness": None, "drift": Drift(30, 1, 0.5, 2, 0.7, 720)},
            "About 12 min more",
            "in 12 min",
        ),
        ({"ready": False, "verdict": DOUBT, "drift": None}, "az are in doubt. It reads 2 g at rest.", "no"),
    ],
)
def test_readiness_leads(az, lead, cell):
    lines = shown(sensor("mast", **az))
    assert lead in lines[1]
    assert " ".join(lines[8].split()).startswith(f"az {cell} ")


def test_a_precision_that_was_asked_for_has_its_column_within_80():
    lines = shown(sensor("mast", goal=Goal(0.1)))
    assert "to ±10%" in lines[2]
    assert [line.split()[0] for line in lines[3:9]] == ["gx", "gy", "gz", "ax", "ay", "az"]


def test_sensors_that_do_not_fit_get_one_line_each():
    assert len(shown(sensor("a"), sensor("b"))) > 20
    lines = shown(sensor("a"), sensor("b", "it went away " * 20), sensor("c"))
    assert [line.split()[:4] for line in lines[:3]] == [
        [name, "sampling", "0:05:00", word] for name, word in (("a", "Ready"), ("b", "it"), ("c", "Ready"))
    ]
