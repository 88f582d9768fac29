"""The text of --help."""

from simbench import paths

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
  simbench export [RUN] [FILE]       write a scenario's channels, or a run, as .mat or .npz
  simbench new NAME                  write strategies/NAME.py, a working strategy to edit
  simbench check NAME                run the conformance suite on a strategy; `check channel=NAME` on a channel model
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
  --version
  -h, --help

Keys and their defaults (ris=, strategy= and channel= are short for ris.shape=, strategy.name= and channel.name=)
  experiment: none         # a named set of overrides, or the path of your own
"""


def help_text() -> str:
    keys = (paths.CONF / "config.yaml").read_text(encoding="utf-8").partition("\n\n")[2]
    return _USAGE + "\n".join(f"  {line}".rstrip() for line in keys.splitlines())
