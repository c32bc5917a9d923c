"""Turns a file's bytes into text with plain line ends."""

import codecs

from dispatcher.inputs.faults import Faults

# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_MARKED = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")
SAMPLE_BYTES = 4096


def decode(data: bytes, faults: Faults, *, code_pages: bool = False) -> str:
    """Read UTF-8, UTF-16 or UTF-32; with `code_pages`, also what older spreadsheets save."""
    encoding = _unicode_form(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        if not code_pages or encoding != "utf-8" or data.startswith(codecs.BOM_UTF8):
            faults.stop(
                line,
                f"byte 0x{data[error.start]:02x} is not valid {encoding.upper()}; "
                "save the file as UTF-8",
            )
        from dispatcher.inputs.formats.code_pages import decode_code_page

        text = decode_code_page(data, line, faults)
    # DOS tools end a file with Ctrl-Z.
    return text.lstrip("\ufeff").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _unicode_form(data: bytes) -> str:
    for encoding in _MARKED:
        if data.startswith("\ufeff".encode(encoding)):
            return encoding
    # Without a mark, UTF-16 shows by the zero byte in each of its ASCII characters.
    even, odd = data[0:SAMPLE_BYTES:2], data[1:SAMPLE_BYTES:2]
    if odd.count(0) > len(odd) / 4 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 4 > odd.count(0):
        return "utf-16-be"
    return "utf-8"
