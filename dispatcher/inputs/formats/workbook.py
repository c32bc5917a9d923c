"""Opens a workbook with the reader for its kind, or names a kind that cannot be read.

Not python-calamine: it hides number formats, and reads errors and uncalculated formulas as empty.
"""

import io
import zlib
from zipfile import BadZipFile, ZipFile

from dispatcher.inputs.faults import Faults
from dispatcher.inputs.formats.grid import Row
from dispatcher.inputs.formats.ods import read_ods
from dispatcher.inputs.formats.workbook_archive import WorkbookArchive
from dispatcher.inputs.formats.xlsx import XlsxReader, main_part

_READ_ERRORS = (BadZipFile, zlib.error, EOFError, OSError, RuntimeError, LookupError, ValueError)
_REMEDY = "save it as xlsx or CSV"
_OPEN_DOCUMENT = b"application/vnd.oasis.opendocument."


def read_sheets(data: bytes, faults: Faults) -> list[tuple[str, list[Row]]]:
    """The name and rows of each visible sheet."""
    try:
        with ZipFile(io.BytesIO(data)) as zipped:
            archive = WorkbookArchive(zipped, faults)
            media_type = archive.read("mimetype") if archive.has("mimetype") else b""
            if media_type.startswith(_OPEN_DOCUMENT):
                _check_ods(archive, media_type, faults)
                return read_ods(archive)
            part = main_part(archive)
            _check_xlsx(archive, part, faults)
            return XlsxReader(archive).sheets(part)
    except _READ_ERRORS:
        faults.stop(0, f"this is not an xlsx or ods workbook, or it is damaged; {_REMEDY}")


def _check_ods(archive: WorkbookArchive, media_type: bytes, faults: Faults) -> None:
    if not media_type.startswith(_OPEN_DOCUMENT + b"spreadsheet"):
        faults.stop(0, f"this is an OpenDocument file, but not a spreadsheet; {_REMEDY}")
    manifest = "META-INF/manifest.xml"
    if archive.has(manifest) and b"encryption-data" in archive.read(manifest):
        faults.stop(0, "this ods workbook has a password; save it without one")


def _check_xlsx(archive: WorkbookArchive, main: str, faults: Faults) -> None:
    if main.endswith(".bin"):
        faults.stop(0, f"this is a binary .xlsb workbook; {_REMEDY}")
    if main.startswith(("word/", "ppt/")):
        faults.stop(0, f"this is a Word or PowerPoint file, not a workbook; {_REMEDY}")
    if not archive.has(main):
        faults.stop(0, f"this is a zip archive with no workbook in it; {_REMEDY}")
