"""The one parser of XML documents, with limits on their size and depth, and with no entities."""

from collections.abc import Iterator
from typing import BinaryIO
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from ampyard.model.errors import InputError

MAX_DEPTH = 12
MAX_ELEMENTS = 3_000_000
MAX_BYTES_BETWEEN_TAGS = 2**20


def xml_elements(file: BinaryIO) -> Iterator[Element]:
    """Yields each element when it closes, and so the root last. Tags lose their namespace.

    The caller bounds the file's bytes, and may clear an element that it is done with.
    """
    source, depth, count = _Bounded(file), 0, 0
    try:
        for event, element in ElementTree.iterparse(source, ("start", "end"), forbid_dtd=True):
            source.since_tag = 0
            if event == "end":
                depth -= 1
                element.tag = element.tag.rpartition("}")[2]
                yield element
            elif (depth := depth + 1) > MAX_DEPTH:
                raise InputError(f"the XML is nested over {MAX_DEPTH} deep")
            elif (count := count + 1) > MAX_ELEMENTS:
                raise InputError(f"the XML has over {MAX_ELEMENTS:,} elements")
    except InputError:
        raise
    except DefusedXmlException:
        raise InputError("it declares a document type or entities, which are not read") from None
    except (ParseError, ValueError, LookupError) as error:
        raise InputError(f"it is not XML ({error})") from None


class _Bounded:
    """Stops an endless tag, which the parser would scan again with every piece that it is fed."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self.since_tag = file, 0

    def read(self, size: int) -> bytes:
        self.since_tag += len(piece := self._file.read(size))
        if self.since_tag > MAX_BYTES_BETWEEN_TAGS:
            raise InputError("a tag or text of the XML is longer than the limit of 1 MiB")
        return piece
