"""Writes the fuzzers' seeds that take more than a copy: CRAM blocks, and an unpacked workbook."""

import sys
import zipfile
from collections.abc import Iterator
from io import BytesIO
from pathlib import Path

FIXTURES = Path(__file__).parents[2] / "tests/fixtures"
FILE_DEFINITION_BYTES = 26
CHECKSUM_BYTES = 4


def number(stream: BytesIO) -> int:
    """Reads an ITF8 or LTF8 number. The leading ones count further bytes; the value of a long
    one is never needed here."""
    first = stream.read(1)[0]
    further = min(8 - (~first & 0xFF).bit_length(), 4)
    return int.from_bytes(bytes([first & (0x7F >> further)]) + stream.read(further))


def blocks(cram: bytes) -> Iterator[tuple[int, int, bytes]]:
    """Each block's method, decoded size and data."""
    stream = BytesIO(cram[FILE_DEFINITION_BYTES:])
    while length := stream.read(4):
        *_, count = (number(stream) for _ in range(7))
        for _ in range(number(stream)):
            number(stream)
        stream.read(CHECKSUM_BYTES)
        body = BytesIO(stream.read(int.from_bytes(length, "little")))
        for _ in range(count):
            method, _content_type = body.read(2)
            _content_id, size, decoded_size = (number(body) for _ in range(3))
            yield method, decoded_size, body.read(size)
            body.read(CHECKSUM_BYTES)


def main(corpus: Path) -> None:
    for cram in FIXTURES.rglob("*.cram"):
        for count, (method, size, data) in enumerate(blocks(cram.read_bytes())):
            if method > 0 and size < 1 << 16:
                seed = bytes([method]) + size.to_bytes(2, "little") + data
                (corpus / "codecs" / f"{cram.stem}-{count}").write_bytes(seed)
    with (
        zipfile.ZipFile(FIXTURES / "workbooks/one-sheet.xlsx") as packed,
        zipfile.ZipFile(corpus / "sheet/workbook", "w") as unpacked,
    ):
        for name in packed.namelist():
            if "theme" not in name and "docProps" not in name:
                unpacked.writestr(name, packed.read(name))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
