"""The authorship fields of a controller file."""

from collections.abc import Sequence
from typing import Any, NamedTuple


class Credit(NamedTuple):
    """Who made a controller, and their own statement of what AI tools did, which the leaderboard asks for."""

    authors: Sequence[str] = ()
    ai_assistance: str = ""

    def fields(self, default_authors: Sequence[str] = ()) -> dict[str, Any]:
        """The JSON fields. An empty statement is left out."""
        authors = [name.strip() for name in self.authors if name.strip()] or list(default_authors)
        statement = self.ai_assistance.strip()
        return {"authors": authors} | ({"ai_assistance": statement} if statement else {})


ANONYMOUS = Credit()
