"""What a user must know about the curves, or why there are none."""

from collections.abc import Mapping, Sequence

from calibrate._corrections.correction import CorrectionFinding, ThermalChannel

_SWEEP = "Cool the sensor, then record it at rest while it warms by 10 °C or more"
NO_SAMPLES = "no samples were received. Check the input with `edge-ogmm inspect`"
NO_THERMOMETER = (
    "the input holds no temperature. Log the IMU's own thermometer in °C beside its samples; if a column holds it "
    "already, name that column temp in --columns"
)
TOO_LITTLE_REST = f"there are less than two minutes at rest with a temperature. {_SWEEP}"


def too_narrow(range_c: tuple[float, float], needed_c: float) -> str:
    low, high = range_c
    if high - low >= needed_c:
        return "no axis changes at all. Send the sensor's own readings, before any dead band or zeroing"
    return (
        f"the temperature at rest stayed between {low:.1f} and {high:.1f} °C, and a curve needs a range of "
        f"{needed_c:.3g} °C at least. {_SWEEP}"
    )


def about(channels: Mapping[str, ThermalChannel], missing: Sequence[str]) -> tuple[CorrectionFinding, ...]:
    flat = [name for name, axis in channels.items() if not axis.coefficients]
    loose = [name for name, axis in channels.items() if axis.coefficients and not axis.repeatable]
    found = (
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
