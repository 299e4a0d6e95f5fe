"""The noise engine: screening, analysis, the result and its stored forms."""
