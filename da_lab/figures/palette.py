"""Every colour, by name. The colours of the data can be told apart by colour-blind readers too."""

import numpy as np

from da_lab.scenes.scene import ColourBlend
from da_lab.shapes import Array

# Each name has a colour for the light theme and one for the dark. Print uses the light one.
_COLOURS = {
    "page": ("#f3f5f8", "#11161d"),
    "card": ("#ffffff", "#1a212b"),
    "line": ("#d5dbe3", "#36414f"),
    "grid": ("#edf0f4", "#252e3a"),
    "text": ("#1b2533", "#e7ecf3"),
    "muted": ("#515e70", "#a9b5c5"),
    "accent": ("#0b62b0", "#63b3f5"),
    "on-accent": ("#ffffff", "#0b1520"),
    "tint": ("#e6f0fa", "#20344a"),
    "alert": ("#a3290f", "#ffa08a"),
    "reference": ("#8893a2", "#7c8898"),
    "f1": ("#0b62b0", "#63b3f5"),
    "side": ("#e08a00", "#f0b040"),
    "estimator": ("#c8501a", "#f58a55"),
    "temperature": ("#a8508c", "#dd93c4"),
    "cost": ("#00825f", "#3fcb9f"),
    "phase": ("#7db5e8", "#1f5f99"),
    "sent": ("#ffffff", "#ffffff"),
    "outline": ("#000000", "#000000"),
}
_PINS = ("f1", "estimator", "cost", "temperature", "side", "text")
_COLOURS |= {f"pin{style}": _COLOURS[name] for style, name in enumerate(_PINS)}

THEMES = {
    theme: {name: pair[column] for name, pair in _COLOURS.items()}
    for column, theme in enumerate(("light", "dark"))
}

# Print in black and white uses these greys. Any colour that is not listed becomes black.
GREYS = {
    "card": "#ffffff",
    "sent": "#ffffff",
    "grid": "#f2f2f2",
    "tint": "#e6e6e6",
    "line": "#d9d9d9",
    "phase": "#a6a6a6",
    "reference": "#999999",
    "side": "#737373",
    "temperature": "#666666",
    "muted": "#4d4d4d",
}


def colour_of(name: str, theme: str = "light") -> str:
    """The hexadecimal colour for a name. A name that is hexadecimal already is the same in each theme."""
    return name if name.startswith("#") else THEMES[theme][name]


def pixels(blend: ColourBlend, theme: str = "light") -> Array:
    """The blend as RGBA bytes, shape (y, x, 4), with the lowest y first."""
    rgb = np.array([list(bytes.fromhex(colour_of(name, theme)[1:])) for name in blend.colours])
    return np.dstack([blend.shares.T @ rgb, 255 * blend.opacity.T]).round().clip(0, 255).astype(np.uint8)


def as_css() -> str:
    """A CSS variable for each colour. `data-theme` on the root element chooses the theme."""
    light, dark = ("".join(f"--{name}:{value};" for name, value in each.items()) for each in THEMES.values())
    return f':root{{{light}}}:root[data-theme="dark"]{{{dark}}}'
