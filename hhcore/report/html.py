"""What all of hhcore's pages share."""

from typing import Any

import jinja2

_IMAGE_SCALE = 0.64  # Gives the lettering in every figure about the size of a caption.


def render(template: str, **values: Any) -> str:
    """The template's path is relative to the package. Values are escaped."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("hhcore", ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    return environment.get_template(template).render(**values)


def image_width(png: bytes) -> int:
    return round(_IMAGE_SCALE * int.from_bytes(png[16:20]))  # From the header.
