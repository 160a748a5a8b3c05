"""`homog init`: writes an example config, or lists the examples."""

from pathlib import Path

import click


@click.command("init", short_help="Write an example config, or list them.")
@click.argument("example", required=False)
@click.option("--force", is_flag=True, help="Replace a file of that name that you have edited.")
def command(example: str | None, force: bool) -> None:
    """Write EXAMPLE.yaml into this folder. Without EXAMPLE, list the examples."""
    from homogcli.study.examples import copy_example, examples, headline

    if example is None:
        width = max(map(len, examples()), default=0)
        for name, path in examples().items():
            click.echo(f"{name:<{width}}  {headline(path)}")
        return
    path = copy_example(example, Path(), force)
    click.echo(f"Wrote {path}. Next: homog run {path}")
