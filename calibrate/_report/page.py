"""report.html, for one run, for several side by side, or for their pool."""

from collections.abc import Mapping, Sequence
from typing import Any

from markupsafe import Markup

from calibrate._noise.result import ChannelResult, Regime
from calibrate._report import plots, timeline, units
from calibrate._report.comparison import MAX_RUNS, Axes, Run, comparable, run_folder
from calibrate._report.exports import KALIBR_KEYS, Export
from calibrate._report.exports.odometry import kalibr
from calibrate._report.provenance import input_facts
from calibrate._report.spectrum_plot import spectrum_plots
from calibrate._report.templating import render
from calibrate._report.verdict import judge


def report_page(export: Export, convergence: Sequence[Regime]) -> str:
    """The page for one result; `convergence` is that result as it stood at growing times."""
    result = export.result
    sensors = units.by_sensor(result.channels)
    return render(
        "report.html",
        **_of_export(export),
        facts=list(input_facts(result.input or {})),
        lanes=timeline.lanes(result),
        convergence={sensor: _convergence_plots(sensor, axes, convergence) for sensor, axes in sensors.items()},
    )


def comparison_page(runs: Sequence[Run]) -> str:
    """The page that overlays several results, axis by axis."""
    return render("comparison.html", title=f"{len(runs)} runs compared", series_key=plots.series_key, **_of_runs(runs))


def pool_page(export: Export, runs: Sequence[Run]) -> str:
    """The pooled values and their joint fit; below them the runs, overlaid if they are few enough."""
    overlaid = _of_runs(runs) if len(runs) <= MAX_RUNS else {"runs": runs, "compared": {}}
    return render("pool.html", pool=export.pool, **_of_export(export), **overlaid)


def _of_export(export: Export) -> dict[str, Any]:
    sensors = units.by_sensor(export.result.channels)
    return {
        "title": export.title,
        "result": export.result,
        "verdict": judge(export.result),
        "sensors": sensors,
        "exported": list(zip(KALIBR_KEYS, export.values, strict=True)),
        "export": export,
        "imu_yaml": Markup.escape(kalibr(export)),
        "allan": {name: plot for axes in sensors.values() for name, plot in _allan_plots(axes).items()},
        "spectra": {name: plot for axes in sensors.values() for name, plot in spectrum_plots(axes).items()},
        "series_key": plots.series_key,
        "line_colour": plots.TERM_COLOURS["SIN"],
        "term_colour": plots.term_colour,
    }


def _of_runs(runs: Sequence[Run]) -> dict[str, Any]:
    compared = comparable(runs)
    overlays = {(sensor, unit): _overlay_plots(unit, axes) for (sensor, unit), axes in compared.items()}
    return {"runs": runs, "run_folder": run_folder, "compared": compared, "overlays": overlays}


def _allan_plots(axes: Mapping[str, ChannelResult]) -> dict[str, Markup]:
    drawn = {name: channel for name, channel in axes.items() if plots.drawable(channel.allan)}
    if not drawn:
        return {}
    frame = plots.Frame.around([channel.allan for channel in drawn.values()])
    return {name: plots.allan_plot(channel, frame, f"Allan deviation of {name}") for name, channel in drawn.items()}


def _overlay_plots(channel_unit: str, axes: Axes) -> dict[str, Markup]:
    curves = {
        name: {index: channel.allan for index, channel in channels.items() if plots.drawable(channel.allan)}
        for name, channels in axes.items()
    }
    if not any(curves.values()):
        return {}
    frame = plots.Frame.around([curve for runs in curves.values() for curve in runs.values()])
    return {
        name: plots.overlay_plot(runs, channel_unit, frame, f"Allan deviation of {name} in each run")
        for name, runs in curves.items()
        if runs
    }


def _convergence_plots(sensor: str, axes: Mapping[str, ChannelResult], stages: Sequence[Regime]) -> dict[str, Markup]:
    histories = {
        units.SENSORS[sensor].index(name): [
            (stage.end_s - stage.start_s, stage.channels[name])
            for stage in stages
            if name in stage.channels and stage.end_s > stage.start_s
        ]
        for name, channel in axes.items()
        if channel.verdict.status != "refused"
    }
    histories = {index: history for index, history in histories.items() if len(history) > 1}
    found = {}
    for quantity, label in units.NOISE_TERMS.items():
        series = {
            index: [(seconds, getattr(channel, quantity)) for seconds, channel in history]
            for index, history in histories.items()
        }
        unit = units.unit_of(next(iter(axes.values())).unit, quantity)
        if plot := plots.history_plot(series, unit, f"The {sensor}'s {label} as the recording grew"):
            found[label] = plot
    return found
