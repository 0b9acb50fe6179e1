"""`maintgym fit`: from inspection records to a system file."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from maintgym.cli import fit_lives, table_flags
from maintgym.cli.fit_checks import print_checks, print_failure, print_variants
from maintgym.cli.output import JsonFlag, check_place, flag, print_json, print_notes, print_table
from maintgym.errors import InputError
from maintgym.text import printable

if TYPE_CHECKING:
    from maintgym.fitting.plain_result import PlainResult
    from maintgym.fitting.result import FitResult


def fit(
    data: Annotated[
        list[Path],
        typer.Argument(
            metavar="DATA...",
            help="CSV, TSV or xlsx files, with a row for each reading (long) or a column for each unit (wide).",
        ),
    ],
    limit: Annotated[str | None, flag("The reading or rating at which a unit fails.", metavar="VALUE")] = None,
    out: Annotated[Path | None, flag("Write the best fit as a system file, with its plot beside it.")] = None,
    plot: Annotated[Path | None, flag("Write the plot here (.png, .svg or .pdf).")] = None,
    force: Annotated[bool, flag("Replace the files of --out if they exist.", "--force")] = False,
    process: Annotated[
        str | None,
        flag(
            "Fit only these models: gamma,wiener,inverse-gaussian, your own FILE.py:Name, or life "
            "distributions such as "
            "weibull."
        ),
    ] = None,
    auto: Annotated[
        bool,
        flag(
            "Try every variant of the model, and choose the one that best predicts units which were left out "
            "of the fit.",
            "--auto",
        ),
    ] = False,
    power: Annotated[bool, flag("Also fit a rate of wear that changes as a power of the age.", "--power")] = False,
    unit_effect: Annotated[
        bool, flag("Also fit a random factor on the rate of wear, which differs from unit to unit.", "--unit-effect")
    ] = False,
    noise: Annotated[
        bool | None,
        flag("Also fit measurement noise. By default it is fitted if any increment is zero or goes backward."),
    ] = None,
    curve: Annotated[
        str | None, flag("Also fit a rate that depends on the wear, in these forms.", metavar="paris,power,knee")
    ] = None,
    random_start: Annotated[
        bool | None,
        flag("Whether new units start at random levels of wear. By default they do if their first readings differ."),
    ] = None,
    at: Annotated[
        list[str] | None, flag("The group or covariate value that the system is for.", metavar="COLUMN=VALUE")
    ] = None,
    confidence: Annotated[float, typer.Option(help="The confidence level of the parameters' intervals.")] = 0.95,
    checks: Annotated[bool, flag("Whether to check the best fit against the records. By default it is.")] = True,
    start: Annotated[float | None, flag("The reading of a new unit.")] = None,
    origin: Annotated[
        bool | None, flag("Whether a unit without a row at time 0 is taken to be new at that time.")
    ] = None,
    resets: table_flags.ResetsFlag = True,
    after_failure: Annotated[bool, flag("Also use the readings after a unit has failed.", "--after-failure")] = False,
    shock_counts: Annotated[
        str | None,
        flag(
            "Whether a shock count is the number since the row before, or a running total.",
            metavar="since-last|cumulative",
        ),
    ] = None,
    unit: table_flags.UnitFlag = None,
    time: table_flags.TimeFlag = None,
    reading: table_flags.ReadingFlag = None,
    shocks: table_flags.ShocksFlag = None,
    replaced: table_flags.ReplacedFlag = None,
    position: table_flags.PositionFlag = None,
    worst: table_flags.WorstFlag = None,
    group: table_flags.GroupFlag = None,
    covariate: table_flags.CovariateFlag = None,
    where: table_flags.WhereFlag = None,
    layout: table_flags.LayoutFlag = None,
    header: table_flags.HeaderFlag = None,
    sheet: table_flags.SheetFlag = None,
    encoding: table_flags.EncodingFlag = None,
    decimal: table_flags.DecimalFlag = None,
    dates: table_flags.DatesFlag = None,
    records: fit_lives.RecordsFlag = None,
    ratings: fit_lives.RatingsFlag = None,
    status: fit_lives.StatusFlag = None,
    failed: fit_lives.FailedFlag = None,
    entry: fit_lives.EntryFlag = None,
    last_working: fit_lives.LastWorkingFlag = None,
    installed: fit_lives.InstalledFlag = None,
    as_of: fit_lives.AsOfFlag = None,
    quantity: fit_lives.QuantityFlag = None,
    failures: fit_lives.FailuresFlag = None,
    suspensions: fit_lives.SuspensionsFlag = None,
    population: fit_lives.PopulationFlag = None,
    count: Annotated[int, typer.Option(help="The number of such components in the system.")] = 1,
    interval: Annotated[float | None, flag("The time between inspections.")] = None,
    horizon: Annotated[
        float | None,
        flag("The length of time to plan for. By default it is a PLACEHOLDER, or for lifetimes there is no end."),
    ] = None,
    replace_cost: Annotated[float | None, flag("The cost of replacing a working unit.")] = None,
    corrective_cost: Annotated[float | None, flag("The cost of replacing a failed unit.")] = None,
    failure_cost: Annotated[float | None, flag("The cost of a system failure.")] = None,
    inspection_cost: Annotated[float | None, flag("The cost of an inspection.")] = None,
    setup_cost: Annotated[
        float | None, flag("The set-up cost, which is paid once for a visit with any action.")
    ] = None,
    downtime_cost: Annotated[float | None, flag("The cost per unit of time that the system is down.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Fit a model to readings of wear, lifetimes or condition ratings, and write a system file.

    The columns, the layout and the formats of numbers and dates are detected. Every assumption is printed.
    """
    given = dict(locals())
    from maintgym.fitting import ranking
    from maintgym.fitting.plain_result import PlainResult
    from maintgym.fitting.system_file import Terms

    terms = {key: given.pop(key) for key in Terms.model_fields if key in given}
    Terms(**terms)  # A bad cost is refused before the work.
    plot = plot or (out.with_suffix(".png") if out and out.name else None)
    paths = [path.resolve() for path in (*set(data), out, plot) if path]
    if len(set(paths)) < len(paths):
        raise InputError("DATA, --out and --plot should be three different files")
    if out:
        check_place(out, force)  # The user has put costs into it by hand.
    if plot:
        check_place(plot, force or bool(given["plot"]))
    options = {key: value for key, value in given.items() if key not in ("out", "plot", "force", "as_json")}
    result = ranking.fit(**options, progress=True)
    costs = terms if isinstance(result, PlainResult) else {}  # The best replacement age depends on them.
    if plot:
        result.plot(plot, **costs)
    if out:
        result.write(out, name=out.stem or "Fitted", **terms)
    if as_json:
        print_json(result.to_dict(**costs) | {"system_file": out and str(out), "plot": plot and str(plot)})
        return
    _print(result, terms)
    if out:
        marked = " Check the lines marked PLACEHOLDER." if "# PLACEHOLDER" in out.read_text("utf-8") else ""
        print(printable(f"Wrote {out} and {plot}.{marked}"))
    else:
        print(printable(f"Wrote {plot}." if plot else "Give --out system.toml for a system file and a plot."))


def _print(result: "FitResult | PlainResult", terms: dict[str, Any]) -> None:
    from maintgym.fitting.plain_result import PlainResult

    print_failure(result.checks)
    if isinstance(result, PlainResult):
        _print_fits(result, f"{result.summary}; time in '{result.time_name}'")
        print_checks(result.checks)
        fit_lives.print_findings(result, terms)
    else:
        print_variants(result.variants)
        counts = result.to_dict()
        lives = "1 life" if counts["lives"] == 1 else f"{counts['lives']:,} lives"
        _print_fits(result, f"{counts['increments']:,} increments of {lives}; time in '{result.lives.time_name}'")
        if ends := result.shock_rate_interval:
            print(f"\nShocks per unit of time: {result.shock_rate:.5g} ({ends[0]:.4g} to {ends[1]:.4g})")
        print_checks(result.checks)
    print_notes("Assumed", result.assumptions)
    print_notes("Warnings", result.warnings)
    print()


def _print_fits(result: "FitResult | PlainResult", title: str) -> None:
    rows = []
    for found in result.fits:
        ranking = [found.model, f"{found.log_likelihood:.2f}", f"{found.aic:.2f}", f"{found.aic - result.best.aic:.1f}"]
        for name, value in found.parameters.items():
            ends = found.intervals[name]
            rows.append([*ranking, name, f"{value:.5g}", f"{ends[0]:.4g} to {ends[1]:.4g}" if ends else "unknown"])
            ranking = [""] * len(ranking)
    print_table(
        ["model", "log L", "AIC", "+AIC", "parameter", "value", f"{result.confidence * 100:g}% interval"],
        rows,
        title=title,
        left=(0, 4),
    )
