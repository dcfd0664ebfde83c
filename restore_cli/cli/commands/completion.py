import click
from click.shell_completion import get_completion_class

from restore_cli.cli.scaffold import command


@command([click.Argument(["shell"], type=click.Choice(["bash", "zsh", "fish"]))], [])
def completion(shell: str) -> int:
    """Print the script that completes commands and flags.

    Examples:
      eval "$(restore completion bash)"
      restore completion fish > ~/.config/fish/completions/restore.fish
    """
    completer = get_completion_class(shell)
    assert completer
    root = click.get_current_context().find_root().command
    click.echo(completer(root, {}, "restore", "_RESTORE_COMPLETE").source())
    return 0
