"""The `homog` command: finds each subcommand on demand, and turns errors into messages and exit codes."""

import warnings
from functools import partial
from importlib import import_module
from typing import Any

import click

from homogcli.errors import HomogError, HomogWarning, Spelling, spelled
from homogcli.machine import adapt_to_ulimits, is_out_of_memory, more_memory
from homogcli.progress import show_progress
from homogcli.remedies import advise, take_a_part
from homogcli.version import __version__

# Each is the `command` of homogcli/cli/<name>.py, which imports nothing heavy until it runs.
COMMANDS = ("analyse", "tensor", "rev", "upscale", "solve", "recommend", "init", "run", "report")


def _show_once(shown: set[str], message: Warning | str, *args: Any, **kwargs: Any) -> None:
    if str(message) not in shown:
        shown.add(str(message))
        click.echo(f"Warning: {message}", err=True)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return import_module(f"homogcli.cli.{cmd_name}").command if cmd_name in COMMANDS else None

    def invoke(self, ctx: click.Context) -> Any:
        shown = show_progress.set(True)
        try:
            with warnings.catch_warnings(), spelled(Spelling.SHELL):
                warnings.simplefilter("default", HomogWarning)
                warnings.simplefilter("ignore", DeprecationWarning)  # between libraries, and not for users
                warnings.showwarning = partial(_show_once, set())
                adapt_to_ulimits()
                return super().invoke(ctx)
        except HomogError as error:
            click.echo(f"Error: {error}", err=True)
            ctx.exit(error.exit_code)
        except Exception as error:
            if not is_out_of_memory(error):
                raise
            with spelled(Spelling.SHELL):
                remedy = advise(more_memory(), take_a_part(), "use a lower --refine")
            click.echo(f"Error: out of memory. {remedy}", err=True)
            ctx.exit(1)
        except KeyboardInterrupt as interrupt:
            click.echo(f"Interrupted. {interrupt}".strip(), err=True)
            ctx.exit(130)
        finally:
            show_progress.reset(shown)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="homog")
def main() -> None:
    """Effective diffusivity, coarse models and their errors for heterogeneous media."""
