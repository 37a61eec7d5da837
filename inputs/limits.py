"""Stated limits on what users bring. Each lies well above real use."""

from edgecache.inputs.errors import InputError

# Files in a trace, a folder or an archive.
MAX_FILES = 100_000
# Bytes in one trace or contact file after decompression, or in all the files of an archive.
MAX_FILE_BYTES = 16 * 2**30
# Times that a compressed file may grow, once past EXPANSION_GRACE_BYTES; real traces reach 5 to 50.
MAX_EXPANSION = 250
# Bytes to which any compressed file may grow, however small it is.
EXPANSION_GRACE_BYTES = 256 * 2**20
# Rows in one trace or contact list, all of its files together.
MAX_ROWS = 200_000_000
# Requests that a table of counts may stand for; up to here, floating point counts exactly.
MAX_COUNTED_REQUESTS = 2**53
# Requests that a table of counts is expanded to, for whatever plays them one by one.
MAX_EXPANDED_REQUESTS = 50_000_000
# Characters in one line of a trace or contact file, or in one Parquet value.
MAX_LINE_LENGTH = 1_000_000
# Columns in a table, or distinct keys in a JSON Lines file.
MAX_COLUMNS = 10_000
# Distinct objects in a trace; the same for its users, and for the people in a contact list.
MAX_OBJECTS = 50_000_000
# Bytes in a JSON document (an instance), after decompression.
MAX_JSON_BYTES = 64 * 2**20
# Bytes in a TOML document (settings, a sweep), after decompression.
MAX_TOML_BYTES = 4 * 2**20
# Bytes in a table of sites or a GraphML file, after decompression.
MAX_NETWORK_BYTES = 32 * 2**20
# Levels of nesting in a JSON or TOML document.
MAX_NESTING = 32
# Cells in a topology or a trace.
MAX_CELLS = 100_000
# Content slots in an environment or an instance.
MAX_CONTENTS = 1_000_000
# Periods in an episode or a trace.
MAX_PERIODS = 1_000_000
# Periods x cells x contents in one episode.
MAX_EPISODE_ENTRIES = 300_000_000
# Environments in one batch.
MAX_BATCH = 100_000
# Variables in one integer program.
MAX_ILP_VARIABLES = 500_000


def check_limit(what: str, value: float, limit: float, advice: str = "") -> None:
    """Refuse a `value` above `limit`. `what` names the quantity, as in "the number of cells"."""
    if not value <= limit:
        message = f"{what} is {_figure(value)}, above the limit of {_figure(limit)}"
        raise InputError(f"{message}; {advice}" if advice else message)


def _figure(value: float) -> str:
    return f"{value:,}" if isinstance(value, int) else f"{value:,.12g}"
