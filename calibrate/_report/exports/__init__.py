"""The noise in the conventions of other tools. N is the white-noise density and K the bias random walk, both in
continuous time; f is the sample rate."""

from collections.abc import Callable

from calibrate._report.exports import curves, gazebo, kf_gins, odometry, state_space
from calibrate._report.exports.export import KALIBR_KEYS, Export, Intrinsics

# The name for --format, the file's name, and its writer.
FORMATS: dict[str, tuple[str, Callable[[Export], str]]] = {
    "kalibr": ("imu.yaml", odometry.kalibr),
    "filtermodel": ("filter_model.yaml", state_space.filter_model),
    "openvins": ("openvins.yaml", odometry.openvins),
    "orbslam3": ("orbslam3.yaml", odometry.orbslam3),
    "vins": ("vins.yaml", odometry.vins),
    "gtsam": ("gtsam.yaml", odometry.gtsam),
    "kfgins": ("kf-gins.yaml", kf_gins.kf_gins),
    "gazebo": ("gazebo.sdf", gazebo.gazebo),
    "csv": ("allan.csv", curves.allan_csv),
}
ALWAYS_WRITTEN = ("kalibr", "filtermodel")

__all__ = ["ALWAYS_WRITTEN", "FORMATS", "KALIBR_KEYS", "Export", "Intrinsics"]
