import click

from restore_cli.cli.scaffold import command
from restore_cli.files import bundled
from restore_cli.files.specs.spec_file import read_spec
from restore_cli.report.table import aligned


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
