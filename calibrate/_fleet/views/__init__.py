"""Reading the collector's database: each device's latest result and alarms, as a table, JSON, CSV or a page."""
