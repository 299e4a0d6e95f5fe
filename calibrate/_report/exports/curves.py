"""The Allan curves as a table."""

import csv
import io
import math

from calibrate._common import numerals
from calibrate._report import phrases
from calibrate._report.exports.export import Export
from calibrate._report.verdict import judge


def allan_csv(export: Export) -> str:
    """One row for each channel and averaging time, in the channel's unit. What is not known is an empty cell.

    CSV has no comments, so the reasons to doubt a channel are a column. Each starts with a word of ours, which no
    spreadsheet takes for a formula.
    """
    text, verdict = io.StringIO(), judge(export.result)
    grave = (*verdict.doubts, *verdict.cautions)
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["channel", "unit", "tau_s", "deviation", "low", "high", "fitted", "cautions"])
    for name, channel in export.result.channels.items():
        doubts = [f"{one.status}: {' '.join(one.reasons)}" for one in grave if name in one.channels]
        cautions = phrases.ascii_only(" ".join([*doubts, *(f"warning: {words}" for words in verdict.warnings)]))
        curve = channel.allan
        fitted = curve.fitted or (math.nan,) * len(curve.tau_s)
        rows = list(zip(curve.tau_s, curve.deviation, curve.low, curve.high, fitted, strict=True))
        for row in rows:
            cells = (float(cell) if numerals.known(cell) else "" for cell in row)
            writer.writerow([name, channel.unit, *cells, cautions])
    return text.getvalue()
