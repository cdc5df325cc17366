"""Measure errors, rates and times over lists of steps, orders, schemes or grids."""

import argparse
import math
from pathlib import Path
from typing import TYPE_CHECKING

from .._errors import InputError, NumericalError
from .._stepping.registry import DEFAULT_SCHEME, SCHEMES, refusal_of_terms, schemes_with
from .arguments import finite_number, positive_count, warn
from .converge_grid import DEFAULT_ERROR, study_grids
from .study_folder import TABLE, claim, draw, folder_of, shown

if TYPE_CHECKING:
    from mpi4py import MPI

    from .._analysis.convergence import Case, CaseResult
    from .._config import Config

_WITH_ORDERS = schemes_with("has_orders")
_ROW = "{:<7}{:>5}{:>11}{:>12}{:>7}{:>13}{:>10}{:>8}  {}"

# A relative error below this is mostly round-off.
_ROUND_OFF = 1e-13


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("config", metavar="CONFIG", type=Path, help="the problem to solve")
    for flag, metavar, kind, text in (
        ("--steps", "STEP", _step, "time steps (default: twice, once and half time.step)"),
        ("--orders", "ORDER", _order, f"orders of {_WITH_ORDERS} (default: time.order)"),
        ("--schemes", "SCHEME", _scheme, f"of {', '.join(SCHEMES)} (default: time.scheme)"),
    ):
        parser.add_argument(flag, metavar=metavar, type=kind, nargs="+", action="extend", help=text)
    parser.add_argument(
        "--reference-step", metavar="STEP", type=_step, help="default: half the shortest step"
    )
    parser.add_argument(
        "--reference-order",
        metavar="ORDER",
        type=_order,
        help="default: 2 above the highest order, and at least 6",
    )
    parser.add_argument(
        "--points",
        metavar="N",
        type=_points,
        nargs="*",
        action="extend",
        help="study the grid instead, with N points along x and the other axes in proportion "
        "(without N: half, three quarters and all of grid.points)",
    )
    parser.add_argument(
        "--reference-points", metavar="N", type=_points, help="default: 1.5 times the most points"
    )
    parser.add_argument(
        "--error",
        type=_error,
        help=f"name the coarsest grid with this relative L2 error (default: {DEFAULT_ERROR:g})",
    )
    parser.add_argument(
        "--set",
        metavar="table.key=VALUE",
        action="append",
        default=[],
        help="change a key of the config, such as time.end=1; may be repeated",
    )
    parser.add_argument(
        "--out", metavar="DIR", type=Path, help="default: output.directory with -convergence added"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier study in DIR")


def execute(args: argparse.Namespace, comm: "MPI.Intracomm") -> int:
    from .._analysis.convergence import StepStudy, write_results
    from .._run.restart.stored_config import read_config
    from .._space.collective import on_root

    def say(line: str) -> None:
        if comm.rank == 0:
            print(line, flush=True)

    config = on_root(comm, lambda: read_config(args.config, args.set))
    if args.points is not None:
        return study_grids(args, config, comm, say)
    if args.reference_points or args.error:
        raise InputError("--reference-points and --error are for a study of grids. Add --points.")
    cases, reference = _plan(config, args)
    study = StepStudy(config, reference.table, comm, say)
    folder = folder_of(args, config)
    on_root(comm, lambda: claim(folder, args.overwrite))
    for note in (*config.notes, *study.messages.lines):
        say(note)
    if comm.rank == 0:
        for warning in (*config.warnings, *study.messages.warnings):
            warn(warning)

    results: list[CaseResult] = []
    for result in study.run(cases, reference):
        if not results:
            titles = "scheme", "order", "step", "max error", "rate", "relative L2", "seconds"
            say(_ROW.format(*titles, "sweeps", "").rstrip())
        results.append(result)
        say(_row(result))
        on_root(comm, lambda: write_results(folder / TABLE, results))
    if len({SCHEMES[case.scheme].finite_differences for case in (reference, *cases)}) > 1:
        say(
            "cnfd and sifd use finite differences, so their errors include the grid's. "
            "List them without hsav and lifp to see the error of the step alone."
        )
    say(f"Table: {folder / TABLE}")
    runs = [(each.method, each.step, each.seconds, each.max_error) for each in results]
    on_root(comm, lambda: draw(folder, lambda plots: plots.convergence_figure(runs)))
    if all(math.isnan(result.max_error) for result in results):
        raise NumericalError("every run but the reference failed. Give shorter --steps.")
    return 0


def _plan(config: "Config", args: argparse.Namespace) -> tuple[list["Case"], "Case"]:
    """Return the cases that the options ask for, and the reference, or raise InputError."""
    from .._analysis.convergence import choose_reference, list_cases
    from .._run.plan.resources import order_of

    base = config.time
    if base is None or base.end == 0:
        raise InputError(
            "time.end: a convergence study needs a time to run to. Give the config a [time] "
            "table with an end above 0, or add --set time.step=0.01 --set time.end=1."
        )
    schemes = args.schemes or [DEFAULT_SCHEME if args.orders else base.scheme]
    if args.orders and not any(SCHEMES[scheme].has_orders for scheme in schemes):
        raise InputError(
            f"--orders is for {_WITH_ORDERS} alone. Add it to --schemes, or leave --orders out."
        )
    for scheme in schemes:
        if refusal := refusal_of_terms(scheme, config.traits, "model."):
            raise InputError(f"--schemes: {refusal}")
    if base.step is None and not args.steps:
        raise InputError(
            "the config has no time.step, since a tolerance chooses its steps. List the fixed "
            "steps to compare, such as --steps 0.02 0.01 0.005."
        )
    longest = min(2 * (base.step or 0.0), base.end)
    steps = args.steps or [longest, longest / 2, longest / 4]
    if max(steps) > base.end:
        raise InputError(
            f"--steps: {max(steps):g} is longer than the whole run, time.end = {base.end:g}. "
            "Give shorter steps, or a later end with --set time.end=..."
        )
    orders = args.orders or [order_of(config) if SCHEMES[base.scheme].has_orders else 4]
    cases = list_cases(base, schemes, orders, steps)
    for case in cases:
        if refusal := SCHEMES[case.scheme].refusal_of_order(case.order, config.traits):
            raise InputError(f"--orders: {case.scheme} {refusal}")
    reference = choose_reference(cases, args.reference_order, args.reference_step)
    for case in cases:
        if reference.step >= case.step and reference.order <= case.order:
            raise InputError(
                f"the reference (order {reference.order}, step {reference.step:g}) is no finer "
                f"than the run with order {case.order} and step {case.step:g}. "
                "Give a shorter --reference-step or a higher --reference-order."
            )
    return cases, reference


def _row(result: "CaseResult") -> str:
    remark = ""
    if math.isnan(result.max_error):
        remark = "failed"
    elif result.halved_steps:
        remark = f"steps retried in halves: {result.halved_steps}"
    elif result.relative_l2_error < _ROUND_OFF:
        remark = "near round-off"
    return _ROW.format(
        result.scheme,
        result.order,
        f"{result.step:.5g}",
        shown(result.max_error, ".4e"),
        shown(result.rate, ".2f"),
        shown(result.relative_l2_error, ".4e"),
        shown(result.seconds, ".2f"),
        shown(result.sweeps_per_step, ".1f"),
        remark,
    ).rstrip()


def _points(text: str) -> int:
    if (count := positive_count(text)) < 2:
        raise argparse.ArgumentTypeError(f"a grid has at least 2 points, not {text}")
    return count


def _error(text: str) -> float:
    if not 0 < (error := finite_number(text)) < 1:
        raise argparse.ArgumentTypeError(f"a relative error lies between 0 and 1, unlike {text}")
    return error


def _step(text: str) -> float:
    if (step := finite_number(text)) <= 0:
        raise argparse.ArgumentTypeError(f"a step must be above 0, not {text}")
    return step


def _order(text: str) -> int:
    from .._config.values import MAX_ORDER

    if (order := positive_count(text)) % 2 or order > MAX_ORDER:
        raise argparse.ArgumentTypeError(f"an order is 2, 4, 6, ... up to {MAX_ORDER}, not {text}")
    return order


def _scheme(text: str) -> str:
    if text.lower() not in SCHEMES:
        raise argparse.ArgumentTypeError(f"choose from {' '.join(SCHEMES)}, not {text!r}")
    return text.lower()
