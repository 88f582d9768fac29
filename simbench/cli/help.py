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
  simbench report [SWEEP|RUN ...]    figures, rankings and report.html; KEY=VALUE filters, metric=NAME draws another
  simbench ui [SWEEP|RUN ...]        open those runs in MLflow, or all; port=N chooses the port
  simbench sync                      index result folders into MLflow
  simbench export [RUN] [FILE]       channels or a run, as .mat or .npz; training=true gives drops to train on
  simbench new NAME                  write strategies/NAME.py, a working strategy; NAME.m for MATLAB or Octave
  simbench new channel=NAME          write channels/NAME.py, a working channel model
  simbench check NAME [KEY=VALUE]    test a strategy with those keys held fixed, or with channel=NAME a model
  simbench list                      strategies and their options, channel models, studies
As a SWEEP or RUN, `latest` is whatever ran last: a sweep, a study or a single run.
Every command takes runs_dir=FOLDER. A plain MLflow needs the store's name:
  mlflow ui --backend-store-uri sqlite:///runs/mlflow.db

Examples
  simbench strategy=simrp ris=16x16
  simbench experiment=paper strategy=raibfd adc.enob=8
  simbench -m strategy=simrp,raibfd,ideal "adc.enob=range(8,13)" workers=2
  simbench study paper drops=10

Flags
  -m, --multirun    sweep, with Hydra's syntax: a,b,c  range(1,5)  glob(*)
  --cfg job         show the resolved settings, or a sweep's jobs, and run nothing; -p KEY shows a part
  --config-name NAME, --config-dir FOLDER    your own primary config, and a folder with your own groups
  --info            versions, config folders and plugins
  --hydra-help      which parts of Hydra work here
  -sc install=bash  completion for bash or zsh: eval "$(simbench -sc install=bash)"
  --version
  -h, --help

Keys and their defaults (ris=, strategy= and channel= are short for ris.shape=, strategy.name= and channel.name=)
  experiment: none            # a named set of overrides, or the path of your own
"""

HYDRA_HELP = """\
Hydra composes simbench's settings. simbench expands a sweep itself, so that it can skip finished jobs.

These work as in any Hydra program
  KEY=VALUE  +KEY=VALUE  ~KEY  ${OTHER.KEY}    overrides and interpolation
  -m with a,b,c  range()  choice()  sort()  glob()
  --cfg job|hydra|all  --package KEY  --resolve  --info
  --config-name NAME  --config-dir FOLDER  --config-path FOLDER
  --shell-completion install=bash|zsh
  hydra/launcher=joblib|submitit_local|submitit_slurm  hydra.launcher.*  hydra.job.name  hydra.job.env_set

These have another form here
  hydra.run.dir, hydra.sweep.dir    runs_dir=FOLDER: one fixed folder, so that sweeps resume
  hydra.job.chdir                   always false
  hydra/sweeper                     only the basic one; `simbench study` runs sweeps that are written in a file
  --experimental-rerun              experiment=RESULT_FOLDER/config.yaml

Any other hydra.* key would have no effect, and is refused. `simbench --help` lists the commands and the keys."""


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
