"""Which of several columns names an export's drivers, by how much each of them says."""

from collections.abc import Sequence

from ampyard.readers.tables.cells import quoted

NOBODY = frozenset(("anonymous", "anonym", "anonyme", "unknown", "unbekannt", "inconnu", "guest"))
FEW_SHARE = 0.25
CARDS_OF_ONE = 3
"""One name with more cards than this is an account that drivers share."""


def driver_column(rivals: Sequence[tuple[str, list[str]]], rows: int) -> tuple[int, str | None]:
    """Returns the position of the column that names drivers, and a note if there is doubt.

    `rivals` has each heading with its filled cells, in the order of how well the headings fit.
    """
    names = [[cell for cell in cells if cell.lower() not in NOBODY] for _, cells in rivals]
    filled, distinct = list(map(len, names)), [len(set(each)) for each in names]

    def shows(at: int) -> str:
        heading = quoted(rivals[at][0])
        return f"{heading}, which names {distinct[at]:,} in {filled[at]:,} of {rows:,} rows"

    def note(taken: int, *other: int) -> tuple[int, str]:
        both = ", and not ".join(map(shows, (taken, *other)))
        return taken, f"Drivers come from {both}; to choose, give --column driver_id=HEADING."

    richer = [at for at in range(1, len(rivals)) if distinct[at] >= max(distinct[0], 2)]
    for at in richer:
        is_account = distinct[0] == 1 and distinct[at] > CARDS_OF_ONE
        if filled[at] > 2 * filled[0] or is_account:
            return note(at, 0)
    for at in richer:
        if filled[at] > 1.1 * filled[0] or distinct[0] == 1:
            return note(0, at)
    return note(0) if 0 < filled[0] < FEW_SHARE * rows else (0, None)
