"""`uno plugins`"""

import json
from dataclasses import asdict

import typer

from uno_framework.cli import options
from uno_framework.cli.output import printable

app = typer.Typer(help="See the installed methods.", rich_markup_mode=None)


@app.command("list")
def list_components(as_json: options.Json = False) -> None:
    """List every component with its options, and any plugin that failed to load."""
    from uno_framework.stages.listing import installed

    components, broken = installed()
    if as_json:
        listing = {"components": [*map(asdict, components)], "broken": [*map(asdict, broken)]}
        print(json.dumps(listing))
        return

    from uno_framework.cli.tables import print_table

    print_table(
        ["kind", "name", "package", "summary and options"],
        [[c.kind, c.select, c.distribution, c.details()] for c in components],
    )
    for plugin in broken:
        print(printable(f"broken: {plugin.name} (from {plugin.distribution}): {plugin.cause}"))
