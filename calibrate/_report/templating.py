"""The templates that every page is made from. A page extends base.html, which brings the style and the script."""

import base64
import functools
import hashlib
import html
import re
from importlib import metadata, resources
from typing import Any

import jinja2
from markupsafe import Markup

from calibrate._common import numerals
from calibrate._noise.result import READY_PRECISION, TARGET_PRECISION
from calibrate._report import phrases, units
from calibrate._report.verdict import judge, standing


def render(template: str, **context: Any) -> str:
    """A page from templates/, as one file that needs no other. Everything that is not Markup is escaped."""
    return environment().get_template(template).render(context)


def framed(page: str, title: str) -> str:
    """For a notebook: in a frame, so that the page's style and the notebook's leave each other alone."""
    attributes = f'title="{html.escape(title)}" sandbox="allow-scripts" style="width: 100%; height: 48em; border: 0"'
    return f'<iframe {attributes} srcdoc="{html.escape(page)}"></iframe>'


@functools.cache
def environment() -> jinja2.Environment:
    """Shared by all pages; `overlay(loader=...)` gives one that also finds another package's templates."""
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=_readable,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    script = _asset("page.js")
    pages.filters["unbroken"] = _unbroken
    pages.globals.update(
        units=units,
        numerals=numerals,
        phrases=phrases,
        judge=judge,
        standing=standing,
        target=f"±{TARGET_PRECISION:.0%}",
        ready_target=f"±{READY_PRECISION:.0%}",
        version=metadata.version("edge-ogmm"),
        stylesheet=_asset("style.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    return pages


def _asset(name: str) -> Markup:
    return Markup(resources.files(__package__).joinpath("templates", name).read_text(encoding="utf-8"))


def _unbroken(text: str) -> Markup:
    """Text in which no line ends inside 1.7e-04 or --skip, where browsers would break at the hyphen."""
    escaped = str(Markup.escape(phrases.printable(text)))
    return Markup(re.sub(r"\d[\d.]*e-\d+|--[a-z-]+", r'<span class="unbroken">\g<0></span>', escaped))


def _readable(value: Any) -> Any:
    """A file's name may hold bytes that UTF-8 cannot, or marks that reverse the text after them."""
    return phrases.printable(value) if type(value) is str else value
