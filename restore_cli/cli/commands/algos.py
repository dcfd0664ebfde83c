from json import dumps

import click

from restore_cli.cli.scaffold import command
from restore_cli.spec.catalogue import CATALOGUE, PAPERS
from restore_cli.spec.keywords import flag_name


@command([], ["json"])
def algos(json: bool | None) -> int:
    """List the algorithms, and when each converges.

    Examples:
      restore algos
      restore compare --algo cp --algo rpdha2
    """
    for name, entry in CATALOGUE.items():
        if json:
            click.echo(dumps({"algo": name, **entry._asdict()}))
            continue
        flags = " ".join(map(flag_name, entry.parameters)) or "none"
        click.echo(f"{name:<9} {entry.summary}")
        for label, text in (
            ("source", entry.source),
            ("converges", entry.condition),
            ("takes", flags),
        ):
            click.echo(f"{'':<9} {label + ':':<10} {text}")
    if not json:
        click.echo("\n" + "\n".join(f"{key:<9} {title}" for key, title in PAPERS.items()))
    return 0
