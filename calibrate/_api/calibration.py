"""The engine's result as users get it: one that can show itself."""

from typing import Self

from calibrate._noise.result import NoiseResult
from calibrate._noise.snapshot import Snapshot


class Calibration(NoiseResult):
    """Everything known about a device's noise, in SI units. Its attributes are the JSON keys, which `to_dict` gives.

    Printing it shows the command line's table, and a notebook shows its report.
    """

    _snapshot: Snapshot | None = None
    _title = "IMU"

    @classmethod
    def _of(cls, snapshot: Snapshot, title: str = _title, threads: bool = False) -> Self:
        self = cls(**vars(snapshot.result(threads)))
        self._snapshot, self._title = snapshot, title
        return self

    def __getstate__(self) -> dict[str, object]:
        """A pickle or a copy holds the result alone."""
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    def __str__(self) -> str:
        from calibrate._report.rich_text import as_text
        from calibrate._report.terminal import result_view

        return as_text(result_view(self))

    def _repr_html_(self) -> str:
        from calibrate._report.exports import Export
        from calibrate._report.filter_noise import Inflation
        from calibrate._report.outputs import recorded_topic
        from calibrate._report.page import report_page
        from calibrate._report.templating import framed

        export = Export(self, self._title, Inflation(), recorded_topic(self))
        return framed(report_page(export, self._snapshot.convergence() if self._snapshot else []), "Noise report")
