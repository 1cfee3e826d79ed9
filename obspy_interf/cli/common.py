"""What the subcommands share."""

import ast
import os
import re
import warnings
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FILE = click.Path(dir_okay=False)
PARTLY_DONE = 3
_EXIT_STATUS = "Exit status: 0 done; 1 refused, or some work failed; 2 bad usage; 3 done, but some input was unusable."
_READING, _UNUSABLE = "obspy_interf.reading", "obspy_interf.unusable"  # keys of click's Context.meta
_CHECK = "obspy_interf.check"


class Group(click.Group):
    """Prints bad input and failed file operations as one message, and warnings without their source lines."""

    def __init__(self, *args: Any, **settings: Any) -> None:
        super().__init__(*args, **settings)
        self._sections: dict[str, Sequence[click.Command]] = {}

    def add_section(self, title: str, *commands: click.Command) -> None:
        """Add subcommands that the help lists under one title, in the order in which a study uses them."""
        self._sections[title] = commands
        for command in commands:
            self.add_command(command)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """List the subcommands by section, with their descriptions in one column."""
        width = max(map(len, self.commands))
        for title, commands in self._sections.items():
            with formatter.section(title):
                formatter.write_dl([(f"{each.name:<{width}}", each.short_help or "") for each in commands])

    def add_command(self, cmd: click.Command, name: str | None = None) -> None:
        """Add a subcommand, with its whole first sentence in the list and the exit statuses under its help.

        One that takes ``results`` also gets the options that `open_results` reads.
        """
        cmd.short_help, cmd.epilog = (cmd.help or "").splitlines()[0], _EXIT_STATUS
        if any(param.name == "results" for param in cmd.params):
            flags = {flag for param in cmd.params for flag in param.opts}
            cmd.params += [option for option in _reading_options() if flags.isdisjoint(option.opts)]
            if all(param.name != "check" for param in cmd.params):
                check_option(cmd)
        super().add_command(cmd, name)

    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        """Find the subcommand, and warn of each flag that it takes once and was given more often."""
        name, command, rest = super().resolve_command(ctx, args)
        if command is not None and not ctx.resilient_parsing:
            trial = click.Context(command, parent=ctx, resilient_parsing=True)  # mistakes are for the real parsing
            for flag, count in Counter(command.make_parser(trial).parse_args(list(rest))[2]).items():
                if count > 1 and isinstance(flag, click.Option) and not (flag.multiple or flag.count):
                    spelt = " / ".join([max(flag.opts, key=len), *flag.secondary_opts])
                    click.echo(f"Warning: {spelt} was given {count} times, and only the last is used.", err=True)
        return name, command, rest

    def invoke(self, ctx: click.Context) -> Any:
        """Run the subcommand."""
        os.environ.setdefault("MPLBACKEND", "agg")
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: click.echo(f"Warning: {message}", err=True)
            try:
                result = super().invoke(ctx)
            except (ValueError, OSError) as error:
                from ..core.errors import InterfError

                if isinstance(error, BrokenPipeError) or not isinstance(error, InterfError | OSError):
                    raise
                raise click.ClickException(str(error)) from error
        if ctx.meta.get(_UNUSABLE):
            raise SystemExit(PARTLY_DONE)
        return result


def save_figure(drawn: Any, path: "str | Path") -> None:
    """Save a figure, or the figure of some axes, in the format that the name ends in, and say so."""
    import matplotlib.pyplot as plt

    from ..io.files import atomic

    figure: Figure = drawn.figure
    kind = Path(path).suffix.lstrip(".").lower() or "png"
    if kind not in figure.canvas.get_supported_filetypes():
        raise click.ClickException(f"Cannot write a figure to {path}: end the name in .png, .pdf or .svg.")
    with atomic(path) as temporary:
        figure.savefig(temporary, format=kind, dpi=130)
    plt.close(figure)
    click.echo(f"Wrote {path}")


class Duration(click.ParamType):
    """A time in seconds, or with a unit as in 6h or 5d. Any of ``words`` passes through."""

    name = "duration"

    def __init__(self, *words: str) -> None:
        self.words = words

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        """Return seconds."""
        if not isinstance(value, str) or value in self.words:
            return value
        if not (match := re.fullmatch(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e-?\d+)?)\s*(s|min|h|d|)", value.strip())):
            self.fail(
                f"{value!r} is not a time such as 3600, 30min, 6h or 5d{''.join(f', or {w}' for w in self.words)}.",
                param,
                ctx,
            )
        return float(match[1]) * {"": 1, "s": 1, "min": 60, "h": 3600, "d": 86400}[match[2]]


def options(*decorators: Any) -> Any:
    """Join click decorators into one, keeping their order."""

    def apply(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def _method_options(ctx: click.Context, param: click.Parameter, given: tuple[str, ...]) -> dict[str, Any]:
    try:
        return {name.replace("-", "_"): ast.literal_eval(value) for name, value in (item.split("=") for item in given)}
    except (ValueError, SyntaxError):
        raise click.BadParameter("give NAME=NUMBER, as in rank=2 or vectors=0,2.") from None


def stack_options(command: Any) -> Any:
    """Add ``--method`` and ``--option``, which arrive as ``method`` and ``options``."""
    methods = "linear, local_svd, svd, median, phase_weighted, tf_phase_weighted, nth_root, robust or stationary."
    text = "An option of the method, such as rank=2. May be repeated."
    command = click.option(
        "--option", "options", multiple=True, metavar="NAME=VALUE", callback=_method_options, help=text
    )(command)
    return click.option("--method", default="linear", show_default=True, help=f"The stack: {methods}")(command)


def _reading_options() -> list[click.Parameter]:
    """Return the options of `read_correlations`. The command's function does not get them: `open_results` does."""

    def keep(ctx: click.Context, param: click.Parameter, value: Any) -> None:
        if value is not None:
            with suppress(ValueError):
                value = float(value) if param.name == "zero_lag" else value
            ctx.meta.setdefault(_READING, {})[param.name] = value

    described = {
        "--program": ("NAME", "Whose files these are, if they cannot say: sac, obspy, msnoise, yam or seismic."),
        "--zero-lag": ("WHERE", "If the files cannot say: middle, start, or the seconds after the first sample."),
        "--series": ("NAME", "Only this series of another program's stacks, such as 01/001_DAYS. May be a pattern."),
        "--inventory": ("PATH", "StationXML or a station table, for files that lack the stations' positions."),
    }
    return [
        click.Option([flag], metavar=metavar, help=text, expose_value=False, callback=keep)
        for flag, (metavar, text) in described.items()
    ]


band_option = click.option("--band", type=float, nargs=2, required=True, metavar="LOW HIGH", help="The band, in Hz.")
check_option = click.option(
    "--check",
    type=click.Path(exists=True, dir_okay=False),
    expose_value=False,
    callback=lambda ctx, _, value: ctx.meta.update({_CHECK: value}),
    help="First put the pairs right by this file of `obspy-interf check --out`.",
)


def checked(found: Any) -> Any:
    """Apply the saved station check that `check_option` names, if any."""
    context = click.get_current_context(silent=True)
    if context is None or (path := context.meta.get(_CHECK)) is None:
        return found
    from ..monitoring.checks.result import read_check

    return read_check(path).correct(found)


def open_results(paths: Sequence[str]) -> Any:
    """Return the `Pairs` of a store, a saved `Correlogram`, or a Stream of the stacks or records in other files."""
    from ..archive.saved import is_store
    from ..archive.store import open_store
    from ..io.interf import holds_correlogram, read_correlogram
    from ..io.saved.reading import Request, read_saved

    context = click.get_current_context(silent=True)
    meta = {} if context is None else context.meta
    given = meta.get(_READING, {})
    if is_store(paths) or (len(paths) == 1 and holds_correlogram(paths[0])):
        if given:
            raise click.UsageError(
                f"{paths[0]} knows its lags and stations: leave out --{min(given).replace('_', '-')}."
            )
        return checked(open_store(paths[0]) if is_store(paths) else read_correlogram(paths[0]))
    stream = read_saved(list(paths), Request(**given, records=True))
    meta[_UNUSABLE] = bool(stream.left_out)
    return checked(stream)


# What chooses from a store. They arrive as ``pairs``, ``components``, ``starttime`` and ``endtime``.
selection_options = options(
    click.option(
        "--pair", "pairs", nargs=2, multiple=True, metavar="A B", help="Only this pair, in this order. May be repeated."
    ),
    click.option("--components", help="Only these, such as ZZ,TT."),
    click.option("--starttime", metavar="TIME", help="Only the rows that start at or after this time (UTC)."),
    click.option("--endtime", metavar="TIME", help="Only the rows that start before this time."),
)
