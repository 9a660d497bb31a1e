"""Filling in the HTML templates. Every value is escaped, and its control characters spelt out."""

import os
from typing import Any

import jinja2
import markupsafe

from robustkit.io.atomic import atomic_write
from robustkit.plots.style import visible
from robustkit.report.reasons import p_text, share_text

_LONGEST_TEXT = 3000


def render(path: str | os.PathLike[str], template: str, **values: Any) -> None:
    page = html(template, **values)
    with atomic_write(path) as file:
        file.write(page.encode())


def html(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(values)


def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        finalize=_shown,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        number=_number, count="{:,}".format, clip=_clipped, p=p_text, share=share_text
    )
    return environment


def _shown(value: Any) -> str:
    """Every value in the page passes through here, before it is escaped."""
    if isinstance(value, markupsafe.Markup):
        return value
    return visible(_clipped(value, _LONGEST_TEXT))


def _clipped(value: Any, length: int) -> str:
    text = str(value)
    return text if len(text) <= length else text[: length - 1] + "…"


def _number(value: float) -> str:
    return f"{value:,.0f}" if 1e3 <= abs(value) < 1e9 else f"{value:#.4g}"
