"""HTML in which every plain string is escaped, so that a file name is only ever text."""

from base64 import b64encode
from collections.abc import Iterable
from html import escape
from importlib.resources import files
from string import Template


class Markup(str):
    """Text that is HTML already."""


Content = str | Iterable["Content"] | None
_VOID = ("img", "input")


def joined(content: Content) -> Markup:
    if isinstance(content, str):
        return content if isinstance(content, Markup) else Markup(escape(content))
    return Markup("".join(map(joined, content or ())))


def tag(name: str, *content: Content, **attributes: object) -> Markup:
    """`class_` stands for `class` and `data_x` for `data-x`; None and False leave one out."""
    pairs = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{escape(str(value))}"'
        for key, value in attributes.items()
        if value is not None and value is not False
    )
    return Markup(f"<{name}{pairs}>" + ("" if name in _VOID else f"{joined(content)}</{name}>"))


def image(data: bytes, alt: str, **attributes: object) -> Markup:
    """A PNG or a JPEG, held in the page itself."""
    format = "png" if data.startswith(b"\x89PNG") else "jpeg"
    source = f"data:image/{format};base64,{b64encode(data).decode()}"
    return tag("img", alt=alt, **attributes, src=source)


def asset(name: str) -> Markup:
    return Markup(files("restore_cli.report").joinpath("assets", name).read_text("utf-8"))


def filled(template: str, **slots: Content) -> Markup:
    values = {name: joined(content) for name, content in slots.items()}
    return Markup(Template(asset(template)).substitute(values))
