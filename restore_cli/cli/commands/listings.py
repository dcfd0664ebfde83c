"""The commands that only print: `presets`, `algos` and `completion`."""

from json import dumps

import click
from click.shell_completion import get_completion_class

from restore_cli.cli.scaffold import command
from restore_cli.files import bundled
from restore_cli.files.specs.spec_file import read_spec
from restore_cli.report.terminal import aligned
from restore_cli.spec.catalogue import CATALOGUE, PAPERS
from restore_cli.spec.keywords import flag_name


@command([click.Argument(["name"], required=False)], [])
def presets(name: str | None) -> int:
    """List the presets and samples, or print one preset.

    Examples:
      restore presets
      restore presets bai2019-deblur > mine.yaml
      restore run bai2019-deblur
    """
    if name:
        click.echo(bundled.preset_path(name).read_text("utf-8"), nl=False)
        return 0
    rows = [(key, read_spec(path)["description"]) for key, path in bundled.presets().items()]
    click.echo(aligned(rows, text_columns=(0, 1)))
    click.echo(f"\nSamples, as sample:NAME in place of a file: {', '.join(bundled.samples())}")
    return 0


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


@command([click.Argument(["shell"], type=click.Choice(["bash", "zsh", "fish"]))], [])
def completion(shell: str) -> int:
    """Print the script that completes commands and flags.

    Put the first example in ~/.bashrc (bash 4.4 or later), or the same for zsh in ~/.zshrc.

    Examples:
      eval "$(restore completion bash)"
      restore completion fish > ~/.config/fish/completions/restore.fish
    """
    completer = get_completion_class(shell)
    assert completer
    root = click.get_current_context().find_root().command
    click.echo(completer(root, {}, "restore", "_RESTORE_COMPLETE").source())
    return 0
