"""The `restore` command."""

import errno
import gc
import os
import signal
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn

import click

from restore_cli import __version__
from restore_cli.cli.commands import experiments, ground_truth, listings, solving
from restore_cli.cli.scaffold import Command
from restore_cli.cli.screen import FAILED, INTERRUPTED, PIPE_CLOSED, SIGNALLED, USAGE, complain
from restore_cli.errors import RestoreError, SettingsError, memory_errors
from restore_cli.files.isolation import isolating
from restore_cli.heap import keep_freed_memory
from restore_cli.jobs.workers import interrupts
from restore_cli.spec.values import suggestion

COMMANDS = {
    str(command.name): command
    for module in (solving, experiments, ground_truth, listings)
    for command in vars(module).values()
    if isinstance(command, Command)
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except OSError as error:
            # Windows reports a closed pipe as an invalid argument.
            is_closed = sys.platform == "win32" and error.errno == errno.EINVAL
            if isinstance(error, BrokenPipeError) or (is_closed and not error.filename):
                return PIPE_CLOSED  # The reader has all that it wants, as `head` soon does.
            raise

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name in COMMANDS or ctx.resilient_parsing:
            return COMMANDS.get(cmd_name)
        close = suggestion(cmd_name, list(COMMANDS))
        hint = f" Did you mean '{close}'?" if close else ""
        raise click.UsageError(f"No such command '{cmd_name}'.{hint}", ctx)


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="""\b
Examples:
  restore deblur sample:camera-blurred
  restore denoise photos/ -o clean/
  restore compare --all-algos
  restore deblur --help""",
)
@click.version_option(__version__, prog_name="restore")
def restore() -> None:
    """Restore photographs with a learned prior, and measurements to a stated accuracy."""


def status_of(arguments: list[str]) -> int:
    """Run a command line. A user's mistake is one line on standard error, never a traceback."""
    try:
        with memory_errors():
            return restore.main(arguments, "restore", standalone_mode=False) or 0
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return USAGE
    except click.UsageError as error:
        command = error.ctx.command_path if error.ctx else "restore"
        complain(f"{error.format_message()} See `{command} --help`.")
        return USAGE
    except RestoreError as error:
        complain(str(error))
        return USAGE if isinstance(error, SettingsError) else FAILED
    except MemoryError:
        complain("out of memory; give a smaller input")
        return FAILED
    except OSError as error:
        complain(f"{error.filename or 'a stream'}: {error.strerror or error}")
        return FAILED
    except BaseException as error:
        number = interrupts.received()
        # Click also aborts on EOFError, which is a file's fault and no interruption.
        cause = error.__cause__ if isinstance(error, click.Abort) else error
        if not (number or isinstance(cause, KeyboardInterrupt)):
            raise
        with suppress(OSError):  # The terminal may be what has gone.
            complain("interrupted; no partial file was written")
        return SIGNALLED + number if number else INTERRUPTED


def main() -> NoReturn:
    for name, mode in {"stdin": "r", "stdout": "w", "stderr": "w"}.items():
        # A closed stream's number would go to the next file opened, and with it our messages.
        if getattr(sys, name) is None:
            setattr(sys, name, Path(os.devnull).open(mode))  # noqa: SIM115
    for stream in (sys.stdout, sys.stderr):
        # Messages hold Greek letters, which a legacy code page must not turn into a crash.
        # Windows would use one for any stream that is redirected.
        is_legacy = sys.platform == "win32" and "PYTHONIOENCODING" not in os.environ
        encoding = "utf-8" if is_legacy else None
        stream.reconfigure(encoding=encoding, errors="backslashreplace")  # type: ignore[union-attr]
    # Threads are ours to hand out; an idle BLAS pool would only spin beside them.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")
    keep_freed_memory()
    hang_up = getattr(signal, "SIGBREAK" if sys.platform == "win32" else "SIGHUP")
    interrupts.unwind_on(signal.SIGINT, signal.SIGTERM, hang_up)
    with isolating():
        status = status_of(sys.argv[1:])
    if status > SIGNALLED:
        # Python would wait for threads that are still solving, and flush a closed pipe aloud.
        os._exit(status)
    gc.freeze()  # Or the exit would search every library's objects for garbage.
    sys.exit(status)
