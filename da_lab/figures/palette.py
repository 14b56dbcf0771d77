"""Every colour, by name. Those of the data are told apart by colour-blind readers too."""

import numpy as np

from da_lab.scenes.scene import Wash
from da_lab.shapes import Array

# Light, then dark. Print is light.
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
}
_PINS = ("f1", "estimator", "cost", "temperature", "side", "text")
_COLOURS |= {f"pin{style}": _COLOURS[name] for style, name in enumerate(_PINS)}

THEMES = {
    theme: {name: pair[place] for name, pair in _COLOURS.items()}
    for place, theme in enumerate(("light", "dark"))
}

# For print in black and white. Any colour that is not here is black.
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
    """A colour that is written out, such as a grey, is the same in each theme."""
    return name if name.startswith("#") else THEMES[theme][name]


def pixels(wash: Wash, theme: str = "light") -> Array:
    """Rows of red, green, blue and opacity, as bytes, from the lowest y up."""
    inks = np.array([list(bytes.fromhex(colour_of(name, theme)[1:])) for name in wash.colours])
    return np.dstack([wash.shares.T @ inks, 255 * wash.opacity.T]).round().clip(0, 255).astype(np.uint8)


def as_css() -> str:
    """A CSS variable for each colour. `data-theme` on the root element chooses between the two."""
    light, dark = ("".join(f"--{name}:{value};" for name, value in each.items()) for each in THEMES.values())
    return f':root{{{light}}}:root[data-theme="dark"]{{{dark}}}'
