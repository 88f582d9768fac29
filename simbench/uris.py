"""URIs without their secrets, which may stand before the host or among the parameters, escaped or not."""

import re
from urllib.parse import quote, unquote

MASK = "***"


def _parts(uri: str) -> tuple[str, str, str, str]:
    """The scheme, the credentials, the address and the parameters."""
    scheme, separator, rest = uri.rpartition("://") if "://" not in uri else uri.partition("://")
    credentials, _, rest = ("", "", rest) if rest.startswith("/") else rest.rpartition("@")
    if re.search(r"[?&;#]\w+=", credentials):  # that @ may be in a parameter, so no part is surely the address
        return scheme + separator, "", "", f"{credentials}@{rest}"
    address = re.split(r"[?#;]", rest)[0]
    return scheme + separator, credentials, address, rest[len(address) :]


def shown(uri: str) -> str:
    scheme, _, address, _ = _parts(uri)
    return scheme + (address or MASK)


def escaped(uri: str) -> str:
    """With any / ? # or @ of a password escaped, so that no library takes the part before it for a host."""
    scheme, credentials, address, parameters = _parts(uri)
    return f"{scheme}{quote(credentials, safe=':%')}@{address}{parameters}" if credentials else uri


def scrubbed(text: str, uri: str = "") -> str:
    """The text with each URI as it may be shown, and without any piece of the secrets of `uri`."""
    _, credentials, _, parameters = _parts(uri)
    secrets = [credentials, *re.findall(r"[=#]([^&;]+)", parameters), *re.findall(r"^([^?#;].*)@", parameters)]
    forms = {form for secret in secrets for form in (secret, unquote(secret), quote(secret, safe=""))}
    text = text.replace(uri, shown(uri)) if uri else text
    text = re.sub(r"(?:[\w+.-]+://\S+?|\b[\w.-]+:\S+@\S+?)(?=[:.,)'\"]*(?:\s|$))", lambda found: shown(found[0]), text)
    pieces = forms | {piece for form in forms for piece in re.split(r"[/:@?#&=;\s]|%\w\w", form)}
    for piece in sorted(filter(None, pieces), key=len, reverse=True):
        edge = "" if len(piece) > 2 else r"\b"  # or a short piece would blot out parts of every word
        text = re.sub(f"{edge}{re.escape(piece)}{edge}", MASK, text, flags=re.IGNORECASE)
    return text
