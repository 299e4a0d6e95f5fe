"""Exports as text, and read back."""

import yaml

from calibrate._report.exports import FORMATS, Export
from calibrate._report.filter_noise import Inflation
from tests.calibrate.report import results


def exported(name, result=None, inflation=(1, 1)):
    return FORMATS[name][1](Export(result or results.result(), results.HOSTILE, Inflation(*inflation), "/imu0"))


def loaded(*arguments):
    return yaml.safe_load(exported(*arguments).removeprefix("%YAML:1.0\n"))


def comments(text):
    return " ".join(line[2:] for line in map(str.strip, text.splitlines()) if line.startswith("# "))
