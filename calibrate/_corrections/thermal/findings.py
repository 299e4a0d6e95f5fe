"""What a user must know about the curves, or why there are none."""

from collections.abc import Mapping, Sequence

from calibrate._corrections.correction import CorrectionFinding, ThermalChannel

_SWEEP = "Cool the sensor, then record it at rest while it warms by 10 °C or more"
NO_SAMPLES = "no samples were received. Check the input with `edge-ogmm inspect`"
NO_THERMOMETER = (
    "the input holds no temperature. Log the IMU's own thermometer in °C beside its samples; if a column holds it "
    "already, name that column temp in --columns"
)
_MOVING = {"g": 0.05, "a": 0.5}  # rad/s and m/s² of drift left: ten times what the worst sensor does at rest


def too_narrow(low_c: float, high_c: float, needed_c: float) -> str:
    return (
        f"the temperature stayed between {low_c:.1f} and {high_c:.1f} °C, and a curve needs a range of "
        f"{needed_c:.3g} °C at least. {_SWEEP}"
    )


def too_little_rest(needed_c: float) -> str:
    return (
        f"a curve needs two minutes or more at rest in which the temperature passes {needed_c:.3g} °C. This "
        f"recording is too short, or the sensor was moved or restarted in between, or its readings are frozen. {_SWEEP}"
    )


def about(channels: Mapping[str, ThermalChannel], missing: Sequence[str]) -> tuple[CorrectionFinding, ...]:
    flat = [name for name, axis in channels.items() if not axis.coefficients]
    loose = [name for name, axis in channels.items() if axis.coefficients and not axis.repeatable]
    moving = [
        name
        for name, axis in channels.items()
        if axis.reading == "si" and axis.details["drift_after"] > _MOVING[name[0]]
    ]
    found = (
        CorrectionFinding(
            "not_at_rest",
            "caution",
            "The readings wander far more than a bias does, so the sensor was moving and the curves mean little.",
            "Fix the sensor in place for the whole sweep.",
            "thermal",
            tuple(moving),
        ),
        CorrectionFinding(
            "not_repeatable",
            "caution",
            "Temperature leaves a drift comparable to the one it explains, so the curve may not hold another time.",
            "Sweep more slowly, both ways and more than once, with the sensor fixed and out of draughts.",
            "thermal",
            tuple(loose),
        ),
        CorrectionFinding(
            "no_dependence",
            "note",
            "No dependence on temperature shows above the bias's own wander, so nothing is corrected.",
            "If the firmware compensates already, that is as it should be. Otherwise a wider range would show more.",
            "thermal",
            tuple(flat),
        ),
        CorrectionFinding(
            "no_curve",
            "caution",
            "There is no curve: the readings never change, or cover too little temperature at rest.",
            "Check these axes with `edge-ogmm inspect`.",
            "thermal",
            tuple(missing),
        ),
    )
    return tuple(finding for finding in found if finding.channels)
