"""Reading the command line as people type it."""

import re
from dataclasses import dataclass, field

from simbench.config.layers import flatten
from simbench.errors import BadSetting, InputError, suggestion

# These steer the command rather than a job, so they are never swept and their commas are text.
COMMAND_KEYS = ("runs_dir", "workers", "resume", "cluster", "tracking.uri", "tracking.experiment")
_FLAGS = {"-m": "multirun", "--multirun": "multirun", "-h": "help", "--help": "help", "--version": "version"}
_VALUED_FLAGS = {
    "-c": "--cfg",
    "-cd": "--config-dir",
    "-cn": "--config-name",
    "-cp": "--config-dir",
    "--config-path": "--config-dir",
}


@dataclass
class Arguments:
    words: list[str] = field(default_factory=list)
    overrides: dict[str, str] = field(default_factory=dict)
    hydra_overrides: list[str] = field(default_factory=list)  # for the launcher, in Hydra's own syntax
    flags: set[str] = field(default_factory=set)

    def unquoted(self) -> dict[str, str]:
        """The overrides, each as one value."""
        return {key: unquote(value) for key, value in self.overrides.items()}

    def only(self, command: str, *keys: str) -> dict[str, str]:
        """The overrides, which must be among `keys`, without quotes."""
        for key, value in self.overrides.items():
            if key not in keys:
                raise BadSetting(f"{key}={value}: `{command}` takes only {', '.join(keys)}.{suggestion(key, keys)}")
        return self.unquoted()


def parse(argv: list[str]) -> Arguments:
    arguments, given, pending = Arguments(), {}, _rejoin_lists(argv)
    while pending:
        word = pending.pop(0)
        key, equals, value = word.partition("=")
        if word in _FLAGS or word.lower() == "hydra.mode=multirun":
            arguments.flags.add(_FLAGS.get(word, "multirun"))
        elif (flag := _VALUED_FLAGS.get(key, key)) in _VALUED_FLAGS.values():
            if not equals and not pending:
                raise InputError(f"{word} needs a value.")
            given[flag] = value if equals else pending.pop(0)
        elif word.startswith("-"):
            hint = f" Settings take no dashes: {key.lstrip('-')}={value or 'VALUE'}." if len(key) > 4 else ""
            raise InputError(f"{word}: unknown flag; `simbench --help` lists them.{hint}")
        elif not equals:
            arguments.words.append(word)
        elif re.match(r"[+~]*hydra[./]", key):
            arguments.hydra_overrides.append(word)
        else:
            arguments.overrides |= flatten({key.lstrip("+"): value})
    if "--cfg" in given:
        arguments.flags.add("cfg")
    if "--config-name" in given or "--config-dir" in given:
        folder, name = given.get("--config-dir", "."), given.get("--config-name", "config")
        arguments.overrides.setdefault("experiment", f"{folder}/{name}")
    return arguments


def _rejoin_lists(argv: list[str]) -> list[str]:
    """Undo the shell's splitting of `[100, 140]` and `a, b`."""
    words: list[str] = []
    for word in argv:
        is_open = (
            words and "=" in words[-1] and (words[-1].endswith(",") or words[-1].count("[") > words[-1].count("]"))
        )
        if is_open and "=" not in word and word not in _FLAGS:
            words[-1] += word
        else:
            words.append(word)
    return words


def unquote(text: str) -> str:
    quoted = re.fullmatch(r"'([^']*)'|\"([^\"]*)\"", text)
    return quoted[0][1:-1] if quoted else text


def split_values(text: str) -> list[str]:
    """Split at the commas outside brackets and quotes."""
    entries = re.findall(r"""(?:^|,)\s*('[^']*'|"[^"]*"|(?:\[[^\]]*\]|\([^)]*\)|\{[^}]*\}|[^,])*)""", text)
    return [unquote(entry.strip()) for entry in entries]
