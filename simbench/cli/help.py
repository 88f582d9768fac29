"""The text of --help."""

from simbench.config.keys import Key
from simbench.config.layers import nest
from simbench.config.scenario import KEYS
from simbench.config.values import show

_USAGE = """\
simbench scores self-interference mitigation for RIS-aided full-duplex base stations:
every strategy on the same channels, with one evaluator.

Usage
  simbench [KEY=VALUE ...]           run one strategy
  simbench -m KEY=A,B [...]          sweep over values; finished jobs are skipped
  simbench study NAME|FILE [...]     run a study, and draw its figures
  simbench report [SWEEP|RUN ...]    figures, rankings and report.html; KEY=VALUE filters the runs
  simbench ui [port=5000]            open the runs in MLflow
  simbench sync                      index result folders into MLflow
  simbench export [RUN] [FILE]       channels or a run, as .mat or .npz; training=true gives drops to train on
  simbench new NAME                  write strategies/NAME.py, a working strategy; NAME.m for MATLAB or Octave
  simbench check NAME [KEY=VALUE]    test a strategy with those keys held fixed, or with channel=NAME a model
  simbench list                      strategies and their options, channel models, studies
Every command takes runs_dir=FOLDER.

Examples
  simbench strategy=simrp ris=16x16
  simbench experiment=paper strategy=raibfd adc.enob=8
  simbench -m strategy=simrp,raibfd,ideal "adc.enob=range(8,13)" workers=2
  simbench study paper drops=10

Flags
  -m, --multirun    sweep, with Hydra's syntax: a,b,c  range(1,5)  glob(*)
  --cfg job         show the resolved settings, or a sweep's jobs, and run nothing
  --config-name NAME, --config-dir FOLDER    your own primary config, and a folder with your own groups
  --version
  -h, --help

Keys and their defaults (ris=, strategy= and channel= are short for ris.shape=, strategy.name= and channel.name=)
  experiment: none            # a named set of overrides, or the path of your own
"""


def help_text() -> str:
    lines = []
    for name, node in nest(KEYS).items():
        if isinstance(node, dict):
            lines += [f"  {name}:", *(_line(f"  {leaf}", declared) for leaf, declared in node.items())]
        else:
            lines.append(_line(name, node))
    return _USAGE + "\n".join(lines)


def _line(name: str, declared: Key) -> str:
    return f"  {f'{name}: {show(declared.default)}':<27} # {declared.help}"


def keys_table() -> str:
    """The table in docs/configuration.md, which `make docs` renews."""
    rows = [f"| `{name}` | `{show(key.default)}` | {key.help} | {key.kind.allowed} |" for name, key in KEYS.items()]
    return "\n".join(["| key | default | meaning | allowed |", "| --- | --- | --- | --- |", *rows])
