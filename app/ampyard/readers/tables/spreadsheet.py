"""Users' text in CSV files, written so that a spreadsheet never runs it as a formula."""

import re

# Text that already looks escaped is escaped again, or reading it back would lose an apostrophe.
_FORMULA = re.compile(r"'*(?:\s*[=+\-@]|[\t\r\n])")


def spreadsheet_text(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would take for a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def plain_text(cell: str) -> str:
    """Undo `spreadsheet_text`."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else str(cell)
