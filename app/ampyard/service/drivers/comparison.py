"""Compares a file of drivers with what is stored, and lists the changes and the faults."""

import hashlib
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from ampyard.model.tag import fold
from ampyard.readers.drivers_file import NONE, DriverRow, DriversFile, Fault, tidy
from ampyard.readers.tables.cells import cell_of, quoted
from ampyard.readers.tables.table import is_total
from ampyard.service.drivers.spelling import Spellings, text_fault
from ampyard.store.drivers import Driver, caseless

NEW_DRIVER: dict[str, Any] = {"name": None, "group": None, "priority": 1.0}
NEW_TAG: dict[str, Any] = {"blocked": False, "expires_at": None}

Kind = Literal["add_driver", "change_driver", "add_tag", "change_tag"]


class Change(NamedTuple):
    row: int
    kind: Kind
    driver_id: str
    tag: str | None
    before: dict[str, Any]
    after: dict[str, Any]
    """Both hold only the columns that differ. What is new is compared with the defaults."""


@dataclass
class Comparison:
    changes: list[Change] = field(default_factory=list)
    """Changes to what is stored come before additions, since they deserve the closer look."""
    faults: list[Fault] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    counts: Counter[str] = field(default_factory=Counter)
    digest: str = ""
    """It is the same for the same changes."""


@dataclass(slots=True)
class _Subject:
    """A driver or a tag, with what the file's rows have said of it so far."""

    row: int
    driver_id: str
    tag: str | None
    is_new: bool
    stored: dict[str, Any]
    said: dict[str, tuple[int, Any]] = field(default_factory=dict)


def compare(
    file: DriversFile, stored: list[Driver], groups: Collection[str], unblock: bool
) -> Comparison:
    """Returns what an import would do. Without `unblock`, lifting a block is a fault."""
    rows = _Rows(file, stored, groups, unblock)
    for row in file.rows:
        rows.take(row)
    found = Comparison(faults=sorted([*file.faults, *rows.faults]), notes=list(file.notes))
    kept = 0
    for each in (*rows.drivers.values(), *rows.tags.values()):
        defaults = NEW_TAG if each.tag else NEW_DRIVER
        blank = (name for name in defaults if name in file.columns and name not in each.said)
        kept += sum(each.stored[name] != defaults[name] for name in blank)
        after = {name: v for name, (_, v) in each.said.items() if v != each.stored[name]}
        if after or each.is_new:
            kinds: tuple[Kind, Kind] = (
                ("change_tag", "add_tag") if each.tag else ("change_driver", "add_driver")
            )
            before = {name: each.stored[name] for name in after}
            found.changes.append(
                Change(each.row, kinds[each.is_new], each.driver_id, each.tag, before, after)
            )
    if kept and not found.faults:
        found.notes.append(
            f"Empty cells that leave a stored value as it is: {kept:,}. "
            f"Write {NONE} to clear a name, a group or an expiry."
        )
    found.changes.sort(key=lambda c: (not c.before.get("blocked"), "add" in c.kind, c.row))
    digest = hashlib.sha256()
    for change in found.changes:
        found.counts[change.kind] += 1
        found.counts["unblock_tag"] += bool(change.before.get("blocked"))
        digest.update(ascii(change[1:]).encode())
    found.digest = digest.hexdigest()[:32]
    return found


class _Rows:
    """Gathers the rows of a file by driver and by tag."""

    def __init__(
        self, file: DriversFile, stored: list[Driver], groups: Collection[str], unblock: bool
    ) -> None:
        self.drivers: dict[str, _Subject] = {}
        self.tags: dict[str, _Subject] = {}
        self.faults: list[Fault] = []
        self._groups, self._unblock = groups, unblock
        self._drivers = {driver.id: driver for driver in stored}
        self._tags = {tag.tag: tag for driver in stored for tag in driver.tags}
        self._ids = Spellings(self._drivers, (row.driver_id for row in file.rows))
        self._tag_texts = Spellings(self._tags, (row.tag for row in file.rows), fold)
        self._alike = {caseless(driver_id): driver_id for driver_id in self._drivers}

    def take(self, row: DriverRow) -> None:
        driver = self._driver(row)
        self._gather(driver, row)
        if row.tag and (tag := self._tag(row, driver.driver_id)):
            self._gather(tag, row)

    def _fault(self, row: DriverRow, column: str, cell: str, cause: str | None) -> None:
        if cause:
            self.faults.append(Fault(row.row, column, f"{quoted(cell)} {cause}"))

    def _driver(self, row: DriverRow) -> _Subject:
        driver_id = self._ids.stored(row.driver_id) or str(row.driver_id)
        if driver_id not in self.drivers:
            if known := self._drivers.get(driver_id):
                values = {name: getattr(known, name) for name in NEW_DRIVER}
            else:
                values = NEW_DRIVER
                self._fault(row, "driver_id", driver_id, self._new_id_fault(row))
            self.drivers[driver_id] = _Subject(row.row, driver_id, None, not known, values)
        return self.drivers[driver_id]

    def _new_id_fault(self, row: DriverRow) -> str | None:
        cell = row.driver_id
        if (other := self._alike.setdefault(caseless(cell), cell)) != cell:
            where = "stored" if other in self._drivers else f"in row {self.drivers[other].row}"
            how = "how its letters are encoded" if tidy(other) == tidy(cell) else "case"
            return f"differs only in {how} from {quoted(other)}, who is {where}; use one spelling"
        if "/" in cell:
            return "holds a slash, which no id may"
        if not row.tag and (cell.startswith(("#", "```")) or is_total([cell])):
            return "looks like a remark or a total, not a driver; remove the row"
        return text_fault(cell, 128) or self._ids.damage(cell)

    def _tag(self, row: DriverRow, driver_id: str) -> _Subject | None:
        text = self._tag_texts.stored(row.tag) or str(row.tag)
        known = self._tags.get(text)
        if known and known.driver_id != driver_id:
            cause = f"belongs to {quoted(known.driver_id)}; remove it from that driver first"
            self._fault(row, "tag", row.tag, cause)
            return None
        if fold(text) not in self.tags:
            values = {name: getattr(known, name) for name in NEW_TAG} if known else NEW_TAG
            self.tags[fold(text)] = _Subject(row.row, driver_id, text, not known, values)
            if not known:
                self._fault(row, "tag", text, self._new_tag_fault(row.tag))
        if (first := self.tags[fold(text)]).driver_id != driver_id:
            cause = f"is also given to {quoted(first.driver_id)}, in row {first.row}"
            self._fault(row, "tag", row.tag, cause)
            return None
        return first

    def _new_tag_fault(self, cell: str) -> str | None:
        if cause := text_fault(cell, 255) or self._tag_texts.damage(cell):
            return cause
        if cell.lower() in (NONE, "-", "n/a", "none", "null"):
            return "is not a tag; leave the cell empty"
        if any(mark in cell for mark in ",;|"):
            return "looks like several tags; give each a row, with the same driver_id"
        return None

    def _gather(self, subject: _Subject, row: DriverRow) -> None:
        for column, stored in subject.stored.items():
            if column not in row.values:
                continue
            value = row.values[column]
            value = stored if _same(column, value, stored) else self._checked(row, column, subject)
            first, said = subject.said.setdefault(column, (row.row, value))
            if said != value:
                cause = f"has another {column} in row {first}"
                self._fault(row, column, subject.tag or subject.driver_id, cause)

    def _checked(self, row: DriverRow, column: str, subject: _Subject) -> Any:
        """Returns a value that differs from the stored one, and notes its fault if it has one."""
        value = row.values[column]
        if column == "name" and value:
            self._fault(row, column, value, text_fault(value, 128))
        elif column == "group" and value and value not in self._groups:
            alike = {group for group in self._groups if caseless(group) == caseless(value)}
            if len(alike) == 1:
                return alike.pop()
            listed = ", ".join(sorted(self._groups)) or "none"
            self._fault(row, column, value, f"is no group of a site file; they have {listed}")
        elif column == "blocked" and not value and not self._unblock:
            cause = "is blocked, and this row would unblock it; write yes, or allow unblocking"
            self._fault(row, column, subject.tag or "", cause)
        return value


def _same(column: str, given: Any, stored: Any) -> bool:
    """Tells whether a cell is the stored value, as far as an export can show that."""
    if isinstance(stored, str):
        return (
            cell_of(stored).lower() == NONE
            if given is None
            else bool(given == tidy(cell_of(stored)))
        )
    if given is None or stored is None or column == "blocked":
        return given is stored
    return bool(abs(given - stored) < (1 if column == "expires_at" else 1e-9))
