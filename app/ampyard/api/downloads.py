"""A table as a file to download."""

from collections.abc import AsyncIterable, Sequence

from fastapi.responses import StreamingResponse

from ampyard.readers.tables.writing import MEDIA_TYPES, Batch, Format, table_file


class CsvResponse(StreamingResponse):
    media_type = MEDIA_TYPES["csv"]


class XlsxResponse(StreamingResponse):
    media_type = MEDIA_TYPES["xlsx"]


def download(
    kind: Format, name: str, header: Sequence[str], batches: AsyncIterable[Batch]
) -> StreamingResponse:
    """Streams the file `name.kind`. The name is of our own making, in ASCII."""
    return StreamingResponse(
        table_file(kind, name[:31], header, batches),
        media_type=MEDIA_TYPES[kind],
        headers={
            "Content-Disposition": f'attachment; filename="{name}.{kind}"',
            "Cache-Control": "no-store",
        },
    )
