"""The description of the input as labelled lines. It may come from a snapshot, so no shape is taken for granted."""

from collections.abc import Iterator, Mapping
from typing import Any

_LABELS = {"rate_hz": "rate", "losses": "decoded", "non_finite_values": "values not finite"}
_SOURCE = "_from"  # "gyro_unit_from" says where "gyro_unit" came from


def input_facts(description: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """A label and a text for all that is known, the streams one after another. Findings are in the verdict."""
    for key, value in description.items():
        if key == "streams" and isinstance(value, list) and all(isinstance(stream, Mapping) for stream in value):
            for index, stream in enumerate(value):
                if len(value) > 1:
                    yield "stream", f"{index + 1} of {len(value)}"
                yield from input_facts(stream)
        elif key not in ("warnings", "findings") and not key.endswith(_SOURCE) and (text := _text(value)):
            source = description.get(key.removesuffix("_hz") + _SOURCE)
            text += " Hz" if key.endswith("_hz") else ""
            yield _LABELS.get(key, _words(key)), f"{text}, from {_text(source)}" if source else text


def _text(value: Any) -> str:
    if isinstance(value, Mapping):
        return "; ".join(f"{_words(key)}: {_text(item)}" for key, item in value.items() if item) or "none"
    if isinstance(value, list | tuple):
        return ", ".join(map(_text, value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return f"{value:,}" if isinstance(value, int) else f"{value:.6g}"
    return "" if value is None else str(value)


def _words(key: str) -> str:
    return key.replace("_", " ")
