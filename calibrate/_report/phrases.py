"""The result in sentences, which the terminal and the page share."""

from collections import Counter
from collections.abc import Iterable

from calibrate._common import numerals
from calibrate._noise.result import ChannelResult, Event, NoiseResult
from calibrate._report import units

_CAUSES = {
    "disturbance": "disturbed",
    "odd_batch": "in stretches unlike the rest",
    "earlier_regime": "before a change",
    "beside_outage": "beside an outage",
    "bad_timestamp": "with a bad timestamp",
}
COST_SOURCES = {"predicted": "filter model", "two_terms": "N and K alone", "recorded": "in the recording"}
POOL_KEY = (
    "The spread is the standard deviation between runs: for noise, beyond each run's own error; for the bias, the "
    "turn-on bias. One more run falls in its range 19 times in 20, and the exports cover the top of it."
)
_ASCII = str.maketrans(
    {"√": "rt-", "°": "deg", "µ": "u", "²": "^2", "³": "^3", "±": "+-", "≥": ">", "–": "-", "·": "*", "τ": "tau"}
)


def recording(result: NoiseResult) -> str:
    """How much was recorded, without outages, and at what rate."""
    if not result.channels:
        return "no samples"
    rates = {
        sensor: numerals.rate(next(iter(axes.values())).rate_hz)
        for sensor, axes in units.by_sensor(result.channels).items()
    }
    rate = numerals.rate(result.rate_hz)
    if len(set(rates.values())) > 1:
        rate = " and ".join(f"{text} ({sensor})" for sensor, text in rates.items())
    text = f"{counted(result.samples, 'sample')} over {numerals.duration(result.recorded_s)} at {rate}"
    if result.temperature_c is not None:
        text += ", {:.1f} to {:.1f} °C".format(*result.temperature_c)
    return text


def left_out(result: NoiseResult) -> str:
    """The samples that were received and not used, by cause; empty when all were used."""
    causes = Counter({cause: count for cause, count in result.left_out.items() if count})
    if not causes:
        return ""
    share = numerals.percent(min(causes.total() / max(result.samples, 1), 1.0))
    parts = ", ".join(
        f"{count:,} {_CAUSES.get(cause, cause.replace('_', ' '))}" for cause, count in causes.most_common()
    )
    if len(causes) == 1:
        parts = f"all {parts.partition(' ')[2]}"
    return f"Left out {counted(causes.total(), 'sample')} ({share}): {parts}."


def regime(result: NoiseResult) -> str:
    """Which part of the recording the numbers describe; empty when it is the whole."""
    if not result.regime_start_s:
        return ""
    return (
        f"The noise changed: these numbers describe only the last "
        f"{numerals.duration(result.duration_s - result.regime_start_s)}, "
        f"from {numerals.clock(result.regime_start_s)} on."
    )


def event_counts(result: NoiseResult) -> str:
    """Such as "3 disturbances, 1 gap"; empty when nothing happened."""
    parts = [counted(count, kind) for kind, count in Counter(event.kind for event in result.events).most_common()]
    if result.events_omitted:
        parts.append(f"and {result.events_omitted:,} that are no longer stored")
    return ", ".join(parts)


def largest_events(result: NoiseResult, count: int) -> list[Event]:
    """Changes and steps, then the events that cost the most samples, in order of time."""
    ranked = sorted(result.events, key=lambda event: (event.kind == "change", event.kind == "step", event.samples))
    return sorted(ranked[-count:], key=lambda event: event.start_s)


def fit(channel: ChannelResult) -> tuple[str, str]:
    """What the model was fitted to, with what was conceded; and how well it follows the curve."""
    found = channel.fit
    text = f"Fitted to {counted(channel.samples_used, 'sample')}"
    if found.band_s is not None:
        text += f", from τ = {numerals.number(found.band_s[0], 2)} s to {numerals.number(found.band_s[1], 2)} s"
    if found.tolerance:
        text += f", allowing the model an error of {numerals.percent(found.tolerance)}"
    if not (numerals.known(found.j) and numerals.known(found.p_value)):
        return f"{text}.", "There are too few points to test the fit."
    test = "J test without that allowance" if found.tolerance else "J test"
    chance = "p < 0.001" if found.p_value < 0.001 else f"p = {found.p_value:.2g}"
    return f"{text}.", f"{test}: {numerals.number(found.j)} on {found.dof} degrees of freedom, {chance}."


def spectrum(channel: ChannelResult) -> str:
    """Its lines and the filter's corner; empty when it has neither."""
    unit, corner_hz = units.unit_of(channel.unit, "bias").si, channel.spectrum.corner_hz
    lines = [
        f"{numerals.number(tone.frequency_hz)} Hz ({numerals.scientific(tone.amplitude, 2)} {unit})"
        for tone in channel.tones
    ]
    parts = [f"{'Lines' if len(lines) > 1 else 'A line'} at {listed(lines)}."] if lines else []
    if corner_hz:
        parts.append(f"The chip's filter halves the power at {numerals.number(corner_hz, 2)} Hz.")
    return " ".join(parts)


def event_time(event: Event) -> str:
    length = event.end_s - event.start_s
    return numerals.clock(event.start_s) + (
        f" for {numerals.duration(length)}" if length > 0 and event.kind != "change" else ""
    )


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: Iterable[str]) -> str:
    """Such as "gx, gy and gz"."""
    *rest, last = names
    return f"{', '.join(rest)} and {last}" if rest else last


def printable(text: str) -> str:
    """Text from outside with control characters and undecodable bytes replaced, so that it can only be read."""
    return "".join(character if character.isprintable() else " " if character.isspace() else "?" for character in text)


def ascii_only(text: str) -> str:
    """Printable text for a terminal or a parser that knows only ASCII."""
    return printable(text).translate(_ASCII).encode("ascii", "replace").decode()
