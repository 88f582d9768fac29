"""Reading the command line as people type it."""

from dataclasses import dataclass, field

from simbench.config.command import is_for_hydra, steers_command
from simbench.config.layers import flatten, with_runs_dir
from simbench.config.values import choice
from simbench.errors import BadSetting, InputError, suggestion
from simbench.sweeping.axes import unquote

_FLAGS = {"-m": "multirun", "--multirun": "multirun", "hydra.mode=multirun": "multirun", "-h": "help", "--help": "help"}
_FLAGS |= {"--version": "version", "--resolve": "resolve"}  # what --cfg shows is always resolved
_FLAGS |= {"--hydra-help": "hydra_help", "-r": "run", "--run": "run"}
_VALUED_FLAGS = {"-c": "--cfg", "-cn": "--config-name"} | dict.fromkeys(("-cd", "-cp", "--config-path"), "--config-dir")
_VALUED_FLAGS |= {"-p": "--package", "-sc": "--shell-completion"}
_INFO_PARTS = ("all", "config", "defaults", "defaults-tree", "plugins", "searchpath")  # Hydra's; one answer serves all
LONG_FLAGS = sorted({flag for flag in (*_FLAGS, *_VALUED_FLAGS.values(), "--info") if flag.startswith("--")})


@dataclass
class Arguments:
    words: list[str] = field(default_factory=list)
    overrides: dict[str, str] = field(default_factory=dict)  # with --config-dir and --config-name
    flags: set[str] = field(default_factory=set)
    cfg: str = ""
    package: str = ""  # the part of a job's settings that --cfg shows
    hydra_package: str = ""  # or the part of Hydra's
    shell: str = ""  # the one to install the completion in

    def unquoted(self) -> dict[str, str]:
        """The overrides, each as one value."""
        return {key: value if is_for_hydra(key) else unquote(value) for key, value in self.overrides.items()}

    def swept(self) -> dict[str, str]:
        """The overrides of a sweep, where quotes keep a comma from splitting a value."""
        return self.overrides | {key: value for key, value in self.unquoted().items() if steers_command(key)}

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
        if word.lower() in _FLAGS:
            arguments.flags.add(_FLAGS[word.lower()])
        elif key in ("-i", "--info"):
            arguments.flags.add("info")
            if pending and pending[0] in _INFO_PARTS:
                del pending[0]
        elif (flag := _VALUED_FLAGS.get(key, key)) in _VALUED_FLAGS.values():
            if not equals and not pending:
                raise InputError(f"{word} needs a value.")
            given[flag] = value if equals else pending.pop(0)
        elif word.startswith("-"):
            hint = f" Settings take no dashes: {key.lstrip('-')}={value or 'VALUE'}." if len(key) > 4 else ""
            raise InputError(f"{word}: unknown flag; `simbench --help` lists them.{hint}")
        elif equals or (word.startswith("~") and (is_for_hydra(word) or not {"/", "\\"} & set(word))):
            given |= {key: value} if is_for_hydra(key) else flatten({key.lstrip("+"): value})
        else:
            arguments.words.append(word)
    if "--cfg" in given:
        arguments.cfg = choice("job", "hydra", "all").parse("--cfg", given.pop("--cfg"))
    elif "resolve" in arguments.flags or "--package" in given:
        raise InputError(f"{'--package' if '--package' in given else '--resolve'} goes with --cfg job.")
    package = given.pop("--package", "")
    arguments.package, arguments.hydra_package = ("", package) if package.startswith("hydra") else (package, "")
    if "--shell-completion" in given:
        shell = given.pop("--shell-completion").removeprefix("install=")
        arguments.shell = choice("bash", "zsh").parse("--shell-completion install", shell)
    arguments.overrides = with_runs_dir(given)
    return arguments


def _rejoin_lists(argv: list[str]) -> list[str]:
    """Undo the shell's splitting of `[100, 140]` and `a, b`."""
    words: list[str] = []
    for word in argv:
        last = words[-1] if words and "=" in words[-1] else ""
        if (last.endswith(",") or last.count("[") > last.count("]")) and "=" not in word and word not in _FLAGS:
            words[-1] += word
        else:
            words.append(word)
    return words
