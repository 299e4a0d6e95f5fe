"""Where upstream is, a broker or a folder, and the credentials for it. No error here quotes a URL or a password."""

import argparse
import logging
import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn
from urllib.parse import unquote, urlsplit

from calibrate._common.errors import UsageError

if TYPE_CHECKING:
    import ssl

_log = logging.getLogger(__name__)

PASSWORD_VARIABLE = "EDGE_OGMM_MQTT_PASSWORD"
SENSOR_TYPE, DUPLICATE = "sensor_type", "duplicate"  # what the sender adds to a snapshot's health
# A name is one level of a topic and one folder, so it has no '/', '+' or '#', and does not begin with a dot.
NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,63}")

_PORTS = {"mqtt": 1883, "mqtts": 8883}
_DEFAULT_ROOT = "edge-ogmm"
_FORM = "write mqtt://[USER@]HOST[:PORT], mqtts://[USER@]HOST[:PORT] or a folder"
_MEANT_AS_URL = re.compile(r"[^/]*(:/|:\d+$|:.*@)|mqtts?:", re.IGNORECASE)
_TLS_FLAGS = ("mqtt_ca", "mqtt_cert", "mqtt_key")
_LOOPBACK = ("localhost", "127.0.0.1", "::1")
_MAX_PASSWORD_BYTES = 2**16 - 1  # MQTT's own limit


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    root: str = _DEFAULT_ROOT  # the topic levels above the device's name
    username: str | None = None
    password: bytes | None = field(default=None, repr=False)
    tls: "ssl.SSLContext | None" = None

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"


def add_credential_flags(group: argparse._ActionsContainer) -> None:
    group.add_argument("--mqtt-ca", metavar="FILE", help="who signed the broker's certificate (default: the system's)")
    group.add_argument("--mqtt-cert", metavar="FILE", help="a client certificate, in PEM")
    group.add_argument("--mqtt-key", metavar="FILE", help="its private key, unless that is in the same file")
    group.add_argument("--mqtt-password-file", metavar="FILE", help=f"holds the password (or set {PASSWORD_VARIABLE})")


def refuse_flags(args: argparse.Namespace, names: tuple[str, ...], remedy: str) -> None:
    """A flag that would be ignored is an error: its user believes that it holds."""
    for name in names:
        if getattr(args, name):
            raise UsageError(f"--{name.replace('_', '-')} {remedy}")


def refuse_credentials(args: argparse.Namespace) -> None:
    refuse_flags(args, (*_TLS_FLAGS, "mqtt_password_file"), "is for a broker, and no mqtt:// or mqtts:// URL is given")


def checked_name(name: str, flag: str) -> str:
    if not NAME.fullmatch(name):
        raise UsageError(
            f"{flag} {name!r:.80}: use up to 64 letters, digits, '-', '_' and '.', a letter or digit first"
        )
    return name


def is_url(text: str) -> bool:
    return bool(_MEANT_AS_URL.match(text))


def parse(text: str, args: argparse.Namespace, default_user: str | None = None) -> Broker | Path:
    """Reads the credentials' files, and touches no network."""
    if is_url(text):
        return _broker(text, args, default_user)
    refuse_credentials(args)
    if not text or os.path.isfile(text):
        raise UsageError(f"{text!r} is not a folder: {_FORM}")
    return Path(text)


def _broker(text: str, args: argparse.Namespace, default_user: str | None) -> Broker:
    if ":" in text.partition("//")[2].rpartition("@")[0]:
        raise UsageError(f"others can see a password in a URL: use --mqtt-password-file or {PASSWORD_VARIABLE}")
    try:
        url = urlsplit(text)
        port = _PORTS[url.scheme] if url.port is None else url.port
        host = (url.hostname or "").encode("idna").decode()
    except (ValueError, KeyError):
        raise UsageError(f"the broker's URL cannot be read: {_FORM}") from None
    root = url.path.strip("/") or _DEFAULT_ROOT
    if url.scheme not in _PORTS or not (host and port) or url.query or url.fragment:
        raise UsageError(f"the broker's URL cannot be read: {_FORM}")
    if not all(map(NAME.fullmatch, root.split("/"))):
        raise UsageError("the URL's path is the topics' root: use only letters, digits, '-', '_', '.' and '/' in it")
    password = _password(args.mqtt_password_file)
    username = unquote(url.username) if url.username else default_user if password else None
    if password and not username:
        raise UsageError("a password needs a user: write the URL as mqtts://USER@HOST")
    if url.scheme == "mqtts":
        return Broker(host, port, root, username, password, _tls(args.mqtt_ca, args.mqtt_cert, args.mqtt_key))
    refuse_flags(args, _TLS_FLAGS, "needs TLS: begin the URL with mqtts://")
    if password and host not in _LOOPBACK:
        _log.warning("the password will cross the network unencrypted: use mqtts://")
    return Broker(host, port, root, username, password)


def _password(path: str | None) -> bytes | None:
    if path is None:
        return os.fsencode(os.environ.get(PASSWORD_VARIABLE, "")) or None
    try:
        with open(path, "rb") as file:
            password = file.read(_MAX_PASSWORD_BYTES + 1).rstrip(b"\r\n")
    except OSError as error:  # without the path, which may be the password itself, given by mistake
        raise UsageError(f"cannot read the file that --mqtt-password-file names ({error.strerror})") from None
    if not 0 < len(password) <= _MAX_PASSWORD_BYTES or b"\n" in password:
        raise UsageError(f"{path} must hold one line: the password alone")
    return password


def _tls(authority: str | None, certificate: str | None, key: str | None) -> "ssl.SSLContext":
    """The broker's certificate and name are always verified."""
    import ssl

    def refuse_passphrase() -> NoReturn:  # OpenSSL would otherwise ask on the terminal
        raise UsageError(f"{key or certificate} has a passphrase: remove it with `openssl pkey`, and guard the file")

    if key and not certificate:
        raise UsageError("--mqtt-key needs its certificate: add --mqtt-cert")
    try:
        context = ssl.create_default_context(cafile=authority)
    except OSError as error:
        raise UsageError(f"cannot use {authority} ({error.strerror}): --mqtt-ca takes a certificate in PEM") from error
    try:
        if certificate:
            context.load_cert_chain(certificate, key, refuse_passphrase)
    except OSError as error:
        remedy = "--mqtt-cert and --mqtt-key take a certificate and its own key, in PEM"
        raise UsageError(f"cannot use {certificate} with {key or 'no key'} ({error.strerror}): {remedy}") from error
    return context
