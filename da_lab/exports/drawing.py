"""A picture as a file: a figure, or the script that redraws it."""

import re
from dataclasses import dataclass

from da_lab.figures.paper import Warn
from da_lab.figures.script import script_bytes
from da_lab.figures.style import Style
from da_lab.figures.with_matplotlib import FIGURE_FORMATS, render
from da_lab.scenes.scene import Panels, Scene

DRAWING_FORMATS = (*FIGURE_FORMATS, "py")
MAX_STEM_LENGTH = 120


def file_name(stem: str, extension: str) -> str:
    safe = re.sub(r"[^\w.-]+", "_", stem, flags=re.ASCII).lstrip(".-")
    return f"{safe[:MAX_STEM_LENGTH]}.{extension}"


@dataclass(frozen=True)
class Drawing:
    """A picture to save. `stem` names the file; `title` and `description` go into the file's metadata."""

    picture: Scene | Panels
    stem: str
    title: str
    description: str = ""

    def content(self, file_format: str, size: str, style: Style, warn: Warn) -> bytes:
        if file_format == "py":
            return script_bytes(self.picture, size, self.title, style, warn)
        return render(self.picture, file_format, size, self.title, self.description, style, warn)
