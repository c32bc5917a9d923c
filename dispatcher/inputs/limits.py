"""The limits on input. Each is far above real use, and keeps a refusal quick."""

MEBIBYTE = 2**20

MAX_FILE_BYTES = 64 * MEBIBYTE
MAX_TESTS = 100_000
MAX_MACHINES = 10_000
MAX_RESOURCES = 10_000
MAX_NESTING = 32
"""A campaign itself nests five deep."""
TOO_DEEP = f"nested deeper than the limit of {MAX_NESTING} levels"
MAX_VALUES = 5_000_000
"""Keys and values in a file, with aliases expanded; cells in a table; elements in XML."""
MAX_EXPANDED_CHARACTERS = 128 * MEBIBYTE
"""The text of a file with its aliases or defaults written out, as the record stores it."""
MAX_UNPACKED_BYTES = 256 * MEBIBYTE
"""A workbook is a zip archive, which may unpack to a thousand times its size."""
MAX_COLUMNS = 16_384
"""The widest sheet that Excel allows."""
MAX_NAME_CHARACTERS = 4096
MAX_TEXT_BYTES = 120_000
"""Linux refuses to start a process with an argument or a variable over 128 KiB."""
MAX_SECONDS = 3650 * 86400
MAX_UNITS = 10_000
"""The capacity of one resource."""
MAX_PRIORITY = 1_000_000
MAX_FAULTS = 100
"""The faults shown for one file. More would scroll the first ones away."""
