import pytest

from firmware_bridge._columns.names import read_name

SIGNALS = {
    ("gyro", "x", None): "gx|GX|gyro_x|Gyr_X|GyX|GYROX|wx|omega_x|xgyro|X_GYRO_OUT|imu.gyro.x|rollRate|ang_vel_x|RawGX"
    "|imu_g_x|XG|angular_velocity.x|AngularRateX|gyro_raw_x|Gyro[x]|Gyro X (rpm)|%float(RawGyroX)",
    ("gyro", "y", "deg/s"): "gy_dps|Gyroscope Y (deg/s)|wy(°/s)|AsY(°/s)|GYRO Y [DEG/SEC]|gyro_dps_y|y-axis (deg/s)"
    "|gyro y (º/s)|Gyro Y (¡/s)|gyro_y_deg_per_s|Gyr_Y（deg/s）|pitch rate (deg/s)|Gyro Y °/s",
    ("gyro", "z", "rad/s"): "w_RS_S_z [rad s^-1]|gz_rad_s|gyro_z_radps|Z (rad/s)|gyro z (rad·s⁻¹)|UncalGyroZRadPerSec",
    ("gyro", "z", "mdps"): "gyro_z[mdps]|G_Z [mdps]",
    (
        "accel",
        "x",
        None,
    ): "ax|ACC_OUT_X|alpha_x|aX|AcX|ACCELX|xacc|XACCL_OUT|lin_acc_x|linear_acceleration.x"
    "|accelerationIncludingGravity.x",
    ("accel", "y", "g"): "ay_g|ay(g)|acc_y_g|gFy|Accelerometer Y (G)|Gy (g)|a_y_g|accel_g_y|Wide Range Accel Y (g)",
    ("accel", "z", "m/s^2"): "az_ms2|Z (m/s²)|a_RS_S_z [m s^-2]|acc z (m/s/s)|az (m/s^2)|fz [m/s2]|accel_z_mps2",
    ("accel", "z", "mg"): "az_mg|A_Z [mg]|AccZ(milli-g)",
    ("accel", "z", "raw"): "acc_z (LSB)|az_counts",
}
OTHERS = (
    "mag_x|mx|hx|Magnetometer X (uT)|AngleX(deg)|X (m)|qx|Quat_x|FreeAcc_X|gravity_x|gyro_bias_x|vx|max|index0|yaw"
    "|angular_velocity_covariance0|userAcceleration.x|X_GYRO_LOW|velocity|accuracy|dt|delta_time|gyro"
    "|Absolute (rad/s)|angular_acceleration.x|output_Hz|gyro_integral_dt"
    "|attempt|battery|AccumulatedX|PseudorangeRateUncertaintyMetersPerSecond|gf_x|pos_x|Latitude"
)
TIMES = {
    None: "t|time|Timestamp|%time|header.stamp|SampleTimeFine|ChipTime|rtcTime|t_gyro|GPS TOW",
    1.0: "Time (s)|seconds_elapsed|t_s|time_sec|secs",
    1e-3: "millis|time_ms|Time [ms]|epoc (ms)|timems|utcTimeMillis|Time since start in ms",
    1e-6: "micros|TimeUS|t (µs)|Timestamp (us)|time_usec",
    1e-9: "#timestamp [ns]|t_ns",
}


@pytest.mark.parametrize("meaning", SIGNALS, ids=str)
def test_signals(meaning):
    read = {text: read_name(text) for text in SIGNALS[meaning].split("|")}
    assert {text: name for text, name in read.items() if (name.kind, name.axis, name.unit) != meaning} == {}


def test_decoys_are_nothing():
    assert [text for text in OTHERS.split("|") if read_name(text).kind not in (None, "other")] == []


@pytest.mark.parametrize("tick_s", TIMES)
def test_times(tick_s):
    read = {text: read_name(text) for text in TIMES[tick_s].split("|")}
    assert {text: name for text, name in read.items() if (name.kind, name.tick_s) != ("t", tick_s)} == {}
