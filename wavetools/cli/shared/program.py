"""Turn a function into a program: its help, its one-line errors, and how it ends."""

import contextlib
import gc
import os
import shlex
import signal
import sys
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import click

from wavetools import __version__
from wavetools.cli.shared.arguments import translate
from wavetools.cli.shared.documented import DocumentedOption
from wavetools.errors import WavetoolsError, WavetoolsWarning, reason, use_option_spelling

TOPICS = (
    "Files",
    "Traces and headers",
    "Models",
    "Modelling and imaging",
    "Interferometry",
    "Processing",
    "Multiples and noise",
    "Warping and horizons",
    "Sources",
    "Analysis",
    "Display",
)


class _Terminated(BaseException):
    """A signal that ends the program, raised so that unfinished output is removed on the way out."""


def printable(text: str) -> str:
    """One line that cannot move a terminal's cursor, whatever a file or its name holds."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


class Program(click.Command):
    """A ``wt-*`` command. The first line of its docstring is its summary in ``wt``."""

    topic = ""
    keywords = ""  # the field's words for what it does, which wt searches
    bare_help = True  # run with no arguments on a terminal, it prints its help
    assigns: str | None = None  # the option that takes a name=value that is no option's
    command_line = ""  # as it goes into the history

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        options = [param for param in self.get_params(ctx) if isinstance(param, click.Option)]
        spellings = {name: option for option in options for name in option.opts + option.secondary_opts}
        words = args if ctx.resilient_parsing else translate(args, spellings, self.assigns)
        self.command_line = printable(f"{shlex.join([str(self.name), *words])}  # wavetools {__version__}")
        return super().parse_args(ctx, words)

    def __call__(self, args: Sequence[str] | None = None) -> NoReturn:
        words = list(sys.argv[1:] if args is None else args)
        gc.freeze()
        gc.set_threshold(700)  # the usual one; see the package's __init__
        if not words and self.bare_help and os.isatty(0):
            words = ["--help"]
        use_option_spelling()
        warnings.showwarning = self._show_warning
        warnings.simplefilter("default", WavetoolsWarning)
        for number in (signal.SIGTERM, signal.SIGHUP):
            if signal.getsignal(number) == signal.SIG_DFL:  # leave nohup's choice alone
                signal.signal(number, _terminate)
        try:
            with contextlib.suppress(click.exceptions.Exit), self.make_context(self.name, words) as context:
                self.invoke(context)
            sys.stdout.flush()
        except BrokenPipeError:
            _die_of(signal.SIGPIPE)
        except KeyboardInterrupt:
            _die_of(signal.SIGINT)
        except _Terminated as stop:
            _die_of(stop.args[0])
        except Exception as error:
            if os.environ.get("WAVETOOLS_DEBUG"):
                raise
            self._say(_explain(error))
            os._exit(2 if isinstance(error, click.UsageError) else 1)  # stdout may be past flushing
        gc.freeze()  # or the interpreter searches every module for garbage on its way out
        sys.exit(0)

    def _say(self, message: str) -> None:
        erase = "\r\x1b[K" if os.isatty(2) else ""  # a progress bar may be on the line
        print(f"{erase}{self.name}: {printable(message)}", file=sys.stderr, flush=True)

    def _show_warning(self, message: Warning | str, *_: Any, **__: Any) -> None:
        self._say(f"warning: {message}")


def _terminate(number: int, _: object) -> None:
    raise _Terminated(number)


def _die_of(number: int) -> NoReturn:
    """End by the signal itself, which is how a shell tells an interrupt from a failure."""
    signal.signal(number, signal.SIG_DFL)
    os.kill(os.getpid(), number)
    os._exit(128 + number)


def _explain(error: Exception) -> str:
    if isinstance(error, WavetoolsError):
        return str(error)
    if isinstance(error, click.BadParameter) and error.param and "--output" in error.param.opts:
        choices = ", ".join(getattr(error.param.type, "choices", ()))
        return f"--output says which result to write; choose among {choices}, and name a file with -o"
    if isinstance(error, click.MissingParameter) and error.param:
        return f"{max(error.param.opts, key=len)} is missing; give it, and see --help"
    if isinstance(error, click.ClickException):
        cause = " ".join(error.format_message().split()).rstrip(".")
        return f"{cause[:1].lower()}{cause[1:]}; see --help"
    if isinstance(error, MemoryError):
        return "out of memory; use a smaller grid or less data, or fewer threads"
    if isinstance(error, OSError):
        where = f"{error.filename}: " if error.filename else ""
        return f"{where}{reason(error)}; check the path, and the space on the disk and in $TMPDIR"
    return (
        f"internal error ({type(error).__name__}: {error}); run with WAVETOOLS_DEBUG=1 and report the output"
    )


def program(
    name: str,
    topic: str,
    keywords: str = "",
    bare_help: bool = True,
    assigns: str | None = None,
    cls: type[Program] = Program,
) -> Callable[[Callable[..., None]], Program]:
    """The decorator that goes above a program's options."""

    def decorate(function: Callable[..., None]) -> Program:
        settings = {"help_option_names": ["-h", "--help"], "max_content_width": 100, "show_default": True}
        command = click.command(name, cls=cls, context_settings=settings)(function)
        click.version_option(__version__, message="wavetools %(version)s", help="Show the version.")(command)
        command.topic, command.bare_help, command.assigns = topic, bare_help, assigns
        command.keywords = keywords
        for param in command.params:
            if isinstance(param, DocumentedOption):
                param.command = command
        return command

    return decorate
