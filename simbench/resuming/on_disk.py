"""The hashes that a plugin's code has as it lies on disk now, in this release and in earlier ones.

Up to version 0.5.0, a hash depended on the line ends, and also covered the files of simbench's own base classes.
released_bases.json holds the hashes of those files, so that a stored run of unchanged code stays current.
"""

import hashlib
import json
from functools import cache
from pathlib import Path

from simbench import paths
from simbench.resuming import imports
from simbench.resuming.hashes import text_hash, with_unix_line_ends
from simbench.resuming.imports import is_simbench
from simbench.resuming.sources import named_files_hash, source_files


def hashes_on_disk(plugin: type, *unloaded: Path) -> list[str]:
    """The hash that a run would get now comes first. For a file that does not load, give it after the base class."""
    own_code = vars(plugin).get("own_code")  # of one in another language
    files = (
        list(own_code.files)
        if own_code
        else imports.dependencies_first([*source_files(plugin), *(path.resolve() for path in unloaded)])
    )
    own = [path for path in files if not is_simbench(path)]
    as_stored = [path.read_bytes() for path in own]
    unix = [with_unix_line_ends(text) for text in as_stored]
    forms = [unix, as_stored, [text.replace(b"\n", b"\r\n") for text in unix]]
    digests = [[hashlib.sha256(text).hexdigest() for text in form] for form in forms]
    if own_code:
        return [named_files_hash(own, form) for form in digests]
    bases = [path.relative_to(paths.PACKAGE).as_posix() for path in files if is_simbench(path)]
    released = [[release.get(base, "") for base in bases] for release in _released_bases()]
    return [text_hash(sorted(form + of_bases))[:16] for of_bases in ([], *released) for form in digests]


@cache
def _released_bases() -> list[dict[str, str]]:
    return list(json.loads(Path(__file__).with_name("released_bases.json").read_bytes()).values())
