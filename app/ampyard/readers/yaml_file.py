"""YAML as plain text values, with the line of each.

Scalars stay text until the schema says what they are, so `id: 007` and `id: no` mean what they
say. A repeated key is an error, where YAML would silently keep the last.
"""

from pathlib import Path

import yaml

from ampyard.model.errors import InputError
from ampyard.model.site import Place
from ampyard.readers.tables.text import read_text

MAX_BYTES = 4 * 2**20
MAX_DEPTH = 16
MAX_VALUES = 500_000


class YamlFile:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._lines: dict[Place, int] = {}
        self._values = 0
        # Text pasted from a web page has no-break spaces, which YAML does not take for spaces.
        text = read_text(path, MAX_BYTES).replace("\u00a0", " ")
        try:
            root = yaml.compose(text, Loader=yaml.SafeLoader)
        except yaml.MarkedYAMLError as error:
            line = error.problem_mark.line + 1 if error.problem_mark else 1
            raise InputError(f"{path}:{line}: not valid YAML: {error.problem}") from None
        except yaml.reader.ReaderError as error:
            line = text.count("\n", 0, error.position) + 1
            cause = f"it holds the control character U+{error.character:04X}"
            raise InputError(f"{path}:{line}: not valid YAML: {cause}") from None
        except (ValueError, OverflowError):
            raise InputError(f"{path}: not valid YAML: an escape names no character") from None
        except RecursionError:
            raise InputError(f"{path}: nested more than {MAX_DEPTH} deep") from None
        if root is None:
            raise InputError(f"{path}: the file is empty")
        self.data = self._plain(root, (), 0)

    def describe(self, place: Place, cause: str) -> str:
        """Returns a fault with its place, as in `site.yaml:12: chargers[3].max_a: cause`."""
        known = (place[:size] for size in range(len(place), -1, -1) if place[:size] in self._lines)
        line = self._lines.get(next(known, ()), 1)
        name = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in place)
        return f"{self.path}:{line}: {name[1:] + ': ' if name else ''}{cause}"

    def _plain(self, node: yaml.Node, place: Place, depth: int) -> object:
        self._lines.setdefault(place, node.start_mark.line + 1)
        self._values += 1
        if depth > MAX_DEPTH:
            raise InputError(self.describe(place[:1], f"nested more than {MAX_DEPTH} deep"))
        if self._values > MAX_VALUES:
            raise InputError(f"{self.path}: more than {MAX_VALUES:,} values")
        if isinstance(node, yaml.SequenceNode):
            return [self._plain(item, (*place, i), depth + 1) for i, item in enumerate(node.value)]
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, place, depth)
        return None if node.tag.endswith(":null") else node.value.strip()

    def _mapping(self, node: yaml.MappingNode, place: Place, depth: int) -> dict[str, object]:
        own: dict[str, object] = {}
        merged: dict[str, object] = {}
        for key, value in node.value:
            if key.tag.endswith(":merge"):
                for source in value.value if isinstance(value, yaml.SequenceNode) else [value]:
                    inherited = self._plain(source, place, depth + 1)
                    if not isinstance(inherited, dict):
                        raise InputError(self.describe(place, "<< must refer to keys and values"))
                    merged = inherited | merged
                continue
            if not isinstance(key, yaml.ScalarNode):
                raise InputError(self.describe(place, "a key must be a plain word"))
            self._lines[*place, key.value] = key.start_mark.line + 1
            if key.value in own:
                raise InputError(self.describe((*place, key.value), "this key is given twice"))
            own[key.value] = self._plain(value, (*place, key.value), depth + 1)
        return merged | own
