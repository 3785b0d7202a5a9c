"""HTML from the package's templates. Whatever is put in one is escaped, so names stay text."""

from functools import cache
from typing import Any

import jinja2


def render(template: str, **values: Any) -> str:
    """`template` is a path within the package."""
    return _environment().get_template(template).render(**values)


@cache
def _environment() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.PackageLoader("pyfrndp", ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
