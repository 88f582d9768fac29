"""Names for a report's files, so that no two figures or tables share one."""

from collections import Counter
from collections.abc import Mapping

from simbench.resuming.hashes import text_hash

CELLS = "_cells"  # ends the name of a table's CSV file, since a figure's data may have the plain name


def file_names(wanted: Mapping[str, str]) -> dict[str, str]:
    """For each key, the name that it wants, with a hash of the key if another file has that name in any letter case.

    A number in place of the hash would pass to another figure if their order changed.
    """
    counts = Counter([name.lower() for name in wanted.values()] + ["results"])
    return {
        key: f"{name}-{text_hash([key])[:6]}" if counts[name.lower()] > 1 or name.lower().endswith(CELLS) else name
        for key, name in wanted.items()
    }
