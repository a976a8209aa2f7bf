"""Users' names as labels: shown as they are, told apart when shortened, and in a font that has them."""

import contextlib
import functools
import os
from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from fastplace.common import text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LEAD = 3


def literal(name: object, longest: int = 24) -> str:
    """A user's text as Matplotlib must get it to show it as it is, shortened in the middle if need be."""
    return labels([name], longest)[0]


def labels(names: Iterable[object], longest: int = 24) -> list[str]:
    """As `literal`, but names that differ keep the part in which they do."""
    whole = list(map(text.printable, names))
    alike = defaultdict(list)
    for name in set(whole):
        alike[_shortened(name, longest)].append(name)
    shown = {}
    for short, group in alike.items():
        start = max(len(os.path.commonprefix(group)) - _LEAD, 0)  # noqa: RUF071
        for name in group:
            rest = _shortened(name[start:], longest - _LEAD - 1)
            shown[name] = short if len(group) == 1 else f"{name[:_LEAD]}…{rest}"
    uses = Counter(shown.values())
    return [(shown[name] if uses[shown[name]] == 1 else name).replace("$", r"\$") for name in whole]


def choose_fonts(figure: "Figure") -> str:
    """Add installed fonts to the texts that need them. Returns the characters that no font has."""
    from matplotlib.text import Text

    lacking: set[str] = set()
    for label in figure.findobj(lambda artist: isinstance(artist, Text) and not artist.get_text().isascii()):
        assert isinstance(label, Text)
        needed = _lacking(label.get_fontproperties(), set(label.get_text()) - {"\n"})
        families = {char: _family_with(char) for char in sorted(needed)}
        label.set_fontfamily([*label.get_fontfamily(), *dict.fromkeys(filter(None, families.values()))])
        lacking |= {char for char, family in families.items() if family is None}
    return "".join(sorted(lacking))


def _shortened(name: str, longest: int) -> str:
    keep = longest * len(name) // max(text.width(name), 1)
    return name if len(name) <= keep else f"{name[: keep // 2]}…{name[len(name) + 1 - keep // 2 :]}"


def _lacking(properties: Any, chars: set[str]) -> set[str]:
    from matplotlib import font_manager

    font = font_manager.get_font(font_manager.findfont(properties))
    return {char for char in chars if not font.get_char_index(ord(char))}


def _family_with(char: str) -> str | None:
    return next((family for family, font in _installed_fonts() if font.get_char_index(ord(char))), None)


@functools.cache
def _installed_fonts() -> list[tuple[str, Any]]:
    """One face of each family, plain ones first. Matplotlib's own list misses what was installed after it."""
    from matplotlib import font_manager, ft2font

    manager = font_manager.fontManager
    for path in sorted(set(font_manager.findSystemFonts()) - {entry.fname for entry in manager.ttflist}):
        with contextlib.suppress(OSError, RuntimeError, ValueError):
            manager.addfont(path)
    fonts = []
    for family in sorted(
        {entry.name for entry in manager.ttflist}, key=lambda name: ("Sans" not in name, name)
    ):
        if (
            not family.replace(" ", "").lstrip(".").startswith("LastResort")
        ):  # it has a box for every character
            with contextlib.suppress(OSError, RuntimeError, ValueError):
                face = manager.findfont(font_manager.FontProperties([family]), fallback_to_default=False)
                fonts.append((family, ft2font.FT2Font(face)))
    return fonts
