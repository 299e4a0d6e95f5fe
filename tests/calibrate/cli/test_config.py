import pytest

from calibrate._cli import config, run
from calibrate._common.errors import UsageError


@pytest.fixture
def load(tmp_path):
    def load(text, *command_line):
        (tmp_path / "imu.toml").write_text(text)
        return config.load(str(tmp_path / "imu.toml"), command_line, run.add_arguments)

    return load


def test_keys_are_the_flags(load):
    text = 'port="/dev/a"\nbaud=9600\ncolumns=["_","gx"]\nno_screen=true\nrobust=false\nskip="10m"\nuntil="5%"'
    args = load(text)[None]
    assert (args.port, args.baud, args.columns) == ("/dev/a", 9600, ("_", "gx"))
    assert (args.no_screen, args.robust, args.skip, args.until) == (True, False, 600.0, 0.05)


def test_until_ready_and_several_calibrations(load):
    args = load('port="/dev/a"\nuntil="ready"\ncalibration=["a,1.json", "b.json"]')[None]
    assert (args.until, args.calibration) == ("ready", ["a,1.json", "b.json"])


def test_a_tilde_is_the_home_folder(load, monkeypatch):
    monkeypatch.setenv("HOME", "/home/pi")
    args = load('port="~/tty"\nstate="~/imu"')[None]
    assert (args.port, args.state) == ("/home/pi/tty", "/home/pi/imu")


def test_the_command_line_wins_even_with_a_default_value(load):
    args = load('port="/dev/a"\nbaud=9600', "/dev/b", "--baud", "115200")[None]
    assert (args.port, args.baud) == ("/dev/b", 115200)


def test_sensors_inherit_the_top_level_and_get_folders_and_names_of_their_own(load):
    text = 'baud=9600\ndevice="rig"\n[sensors.a]\nport="/dev/a"\n[sensors.b]\nport="/dev/b"\nbaud=57600\ndevice="x"'
    a, b = load(text, "--state", "/var/imu").values()
    assert (a.baud, a.state, a.device) == (9600, "/var/imu/a", "rig-a")
    assert (b.baud, b.state, b.device) == (57600, "/var/imu/b", "x")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("boud = 9600", "unknown key 'boud': did you mean baud"),
        ("checkpoint-every = 5", "did you mean checkpoint_every"),
        ('config = "other.toml"', "unknown key 'config'"),
        ('[sensor.a]\nport = "/dev/a"', "did you mean sensors"),
        ('[sensors.a]\nport = "/dev/a"\ncolour = 1', r"\[sensors.a\]: unknown key 'colour'"),
        ("port = /dev/a", "not valid TOML.*line 1"),
        ("baud = -1", "baud: '-1' is not a number above zero"),
        ('state = "a\\u0000b"', "state holds a NUL"),
        ("baud = true", "baud must be text or a number"),
        ('wait = "no"', "wait must be true or false"),
        ('protocol = "morse"', "protocol: invalid choice"),
        ('[[sensors]]\nport = "/dev/a"', r"\[sensors.NAME\]"),
        ('[sensors."../a"]\nport = "/dev/a"', "cannot name a sensor"),
        ("[sensors.a]\nbaud = 9600", "no port"),
        ('[sensors.a]\nport = "/dev/a"\nmetrics = 9464', "move it to the top"),
        ('[sensors.a]\nport = "/dev/a"\n[sensors.b]\nport = "/dev/./a"', "a and b have the same port"),
        ('record = "x"\n[sensors.a]\nport = "/dev/a"\n[sensors.b]\nport = "/dev/b"', "the same record"),
    ],
)
def test_a_mistake_is_refused_by_name(load, text, message):
    with pytest.raises(UsageError, match=f"imu.toml: .*{message}"):
        load(text)
