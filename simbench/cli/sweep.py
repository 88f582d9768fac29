"""The commands that sweep: `-m` and `study`."""

import textwrap

from simbench.cli.arguments import Arguments
from simbench.cli.listing import list_studies
from simbench.cli.settings_view import jobs_text, show_settings
from simbench.cli.terminal import progress_bar, remark, say, show_table
from simbench.errors import InputError
from simbench.reporting import check_style, load_drawing, write_sweep_report
from simbench.reporting.compared.chosen_metric import SUM_RATE
from simbench.reporting.compared.grouping import by_scenario
from simbench.reporting.panels.of_study import relabelled
from simbench.reporting.tables.claims import claim_tables
from simbench.reporting.tables.comparison import comparison_tables, gain_tables, panel_tables
from simbench.reporting.tables.ranking import rankings
from simbench.reporting.tables.summary import summary_table
from simbench.reporting.words.wording import TYPED
from simbench.results.session import Session
from simbench.sweeping.studies import plan_study
from simbench.sweeping.sweep import Sweep
from simbench.sweeping.sweep_plan import Plan, plan_sweep

_MAX_RANKINGS = 3


def run_multirun(arguments: Arguments) -> int:
    return _run(plan_sweep(arguments.swept()), arguments)


def run_study(arguments: Arguments) -> int:
    if not arguments.words:
        list_studies()
        return 0
    if len(arguments.words) > 1:
        raise InputError(f"study {' '.join(arguments.words)}: give one study, and overrides as KEY=VALUE.")
    return _run(plan_study(arguments.words[0], arguments.swept()), arguments)


def _run(plan: Plan, arguments: Arguments) -> int:
    plan.style = check_style(plan.style, plan.folder, plan.looks, plan.curve_looks)
    sweep = Sweep(plan, Session(plan.command, remark))
    if arguments.cfg:
        text = jobs_text({job.label: job.resolved for job in plan.jobs.values()}, arguments.package)
        show_settings(arguments.cfg, text, sweep.launcher, arguments.hydra_package)
        return 0
    with progress_bar(plan.name, len(plan.jobs)) as update:

        def progress(count: int, total: int, line: str) -> None:
            settled = len(plan.jobs) - total + count  # the skipped jobs count, so that the last one is N of N
            if count or total:
                remark(f"[{settled}/{len(plan.jobs)}] {line}" if count else sweep.opening_line)
            update(settled, f"{settled} of {len(plan.jobs)} jobs")

        sweep.run(write_sweep_report, progress, load_drawing)
    _show(sweep)
    return 1 if sweep.record.failures else 0


def _show(sweep: Sweep) -> None:
    plan = sweep.plan
    results = sweep.results
    if sweep.skipped:
        say(sweep.skipped_line)
    if results:
        show_table(summary_table(results, steps=sweep.record.step_names, step_heading=sweep.record.step_heading))
        is_ranked = plan.name != "sweep" and len(by_scenario(results)) <= _MAX_RANKINGS
        compared = [] if sweep.record.step_names else comparison_tables(results, sweep=sweep.record)
        for table in claim_tables(results, sweep.record) or [*(rankings(results) if is_ranked else []), *compared]:
            show_table(table)
        if any(panel.baselines for figure in plan.figures.values() for panel in figure):
            for table in gain_tables(panel_tables(relabelled(results, sweep.record), sweep.record, TYPED, SUM_RATE)):
                show_table(table)
        say(f"\nReport: {sweep.page}\nMLflow: {sweep.session.sweep_index_line(sweep.record.id)}")
    for line in sweep.record.warnings:
        remark(line)
    for reason in dict.fromkeys(sweep.record.declined.values()):
        remark(f"Passed over: {reason}")
    if failures := sweep.record.failures:
        remark(f"\n{len(failures)} job{'s' if len(failures) > 1 else ''} failed:")
        for label, cause in failures.items():
            remark(f"  {label}\n{textwrap.indent(cause, '    ')}")
