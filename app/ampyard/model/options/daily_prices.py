"""The site file's settings for posting daily prices."""

from dataclasses import dataclass
from typing import Annotated

from annotated_types import Len

from ampyard.model.fields import Section


@dataclass(frozen=True, kw_only=True)
class DailyPrices(Section):
    programme: Annotated[str, Len(1, 4096)]
    """The programme file's path, relative to the site file."""

    def __post_init__(self) -> None:
        if not self.programme.isprintable():
            raise ValueError("programme must be a path of printable characters")
