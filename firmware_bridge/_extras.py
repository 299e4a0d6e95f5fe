"""Libraries that are installed only with an extra."""

import importlib
from types import ModuleType

from firmware_bridge._samples import InputError


def optional(module: str, extra: str, what: str) -> ModuleType:
    """Import a module of an optional extra."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(f"reading {what} needs an extra: pip install 'edge-ogmm[{extra}]'") from error
