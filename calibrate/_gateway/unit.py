"""`--print-unit`: the packaged systemd unit, made to run this installation with the user's own flags and paths."""

import json
import os
import pwd
import sys
from collections.abc import Sequence
from pathlib import Path

from calibrate._common.errors import UsageError

STATE_FOLDER = Path("/var/lib/edge-ogmm")
_COMMAND = f"ExecStart=/usr/local/bin/edge-ogmm run --config /etc/edge-ogmm.toml --state {STATE_FOLDER} --wait"


def unit_file(words: Sequence[str], written: Sequence[Path], read: Sequence[Path]) -> str:
    """`words` follow `run`. `written` are the folders that the daemon writes in, and `read` the files that it reads."""
    command = " ".join(_quoted(word).replace("$", "$$") for word in words)
    lines = [f"ExecStart={_quoted(sys.executable)} -m calibrate run {command} --wait"]
    if not all(path.is_absolute() for path in (*written, *read)):
        lines.append(f"WorkingDirectory={_bare(Path.cwd())}")
    text = Path(__file__).with_name("edge-ogmm.service").read_text(encoding="utf-8").replace(_COMMAND, "\n".join(lines))
    outside = [path for path in dict.fromkeys(map(Path.absolute, written)) if not path.is_relative_to(STATE_FOLDER)]
    if not outside:
        return text
    # A dynamic user can own nothing outside the service's folder.
    account = [f"User={_owner(outside)}", f"Environment={_quoted(f'HOME={Path.home()}')}"]
    account += ["NoNewPrivileges=yes", "ProtectSystem=full"]
    account.append("ReadWritePaths=" + " ".join(_quoted(f"-{path}") for path in outside))
    text = text.replace("\n\n[Service]", f"\nRequiresMountsFor={' '.join(map(_quoted, outside))}\n\n[Service]")
    return text.replace("DynamicUser=yes", "\n".join(account))


def _owner(paths: Sequence[Path]) -> str:
    """The one user who can write in all of these folders, or make them."""
    owners: dict[int, Path] = {}
    for path in paths:
        nearest = next(folder for folder in (path, *path.parents) if folder.exists())
        if not (status := nearest.stat()).st_mode & 0o002:
            owners[status.st_uid] = nearest
    if len(owners) > 1:
        first, second, *_ = owners.values()
        raise UsageError(f"{first} and {second} have different owners: give the folders that `run` writes in to one")
    number = next(iter(owners), os.getuid())
    try:
        return pwd.getpwuid(number).pw_name
    except KeyError:
        return str(number)


def _quoted(word: str | Path) -> str:
    """One word of a unit's line: its escapes are C's, like JSON's, and % starts a specifier."""
    return json.dumps(str(word), ensure_ascii=False).replace("%", "%%")


def _bare(path: Path) -> str:
    """For a setting that takes the rest of its line, and knows no quotes."""
    if not str(path).isprintable() or str(path).endswith((" ", "\\")):
        raise UsageError(f"systemd cannot work in {str(path)!r}: write the configuration's paths in full")
    return str(path).replace("%", "%%")
