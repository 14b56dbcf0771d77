"""Who made a controller file, and with what help."""

from collections.abc import Sequence
from typing import Any, NamedTuple


class Credit(NamedTuple):
    """`ai_assistance` is the author's own statement, which the leaderboard asks for."""

    authors: Sequence[str] = ()
    ai_assistance: str = ""

    def fields(self, otherwise: Sequence[str] = ()) -> dict[str, Any]:
        """With the authors `otherwise` if none is named. A statement that was not made is left out."""
        authors, statement = (
            [name.strip() for name in self.authors if name.strip()],
            self.ai_assistance.strip(),
        )
        return {"authors": authors or list(otherwise)} | ({"ai_assistance": statement} if statement else {})


ANONYMOUS = Credit()
