"""`fixengine decode`: shows the messages in logs."""

from __future__ import annotations

import click

from fixengine._logs.vocabulary import Vocabularies, Vocabulary
from fixengine.cli._logs import filters
from fixengine.cli._logs.console import open_console
from fixengine.cli._logs.orders import follow
from fixengine.cli._logs.tables import Csv, json_line
from fixengine.cli._logs.tree import tree


@click.command("decode")
@click.argument("files", nargs=-1, metavar="[FILE]...")
@click.option(
    "--profile", metavar="P", help="A built-in name, or a file. By default, each message's version."
)
@click.option("--json", "as_json", is_flag=True, help="Write JSON Lines.")
@click.option("--csv", "as_csv", is_flag=True, help="Write CSV that is safe in a spreadsheet.")
@click.option("--columns", multiple=True, metavar="FIELD,...", help="The fields for --csv.")
@click.option("--type", "types", multiple=True, metavar="TYPE,...", help="Only these messages.")
@click.option(
    "--where",
    "conditions",
    multiple=True,
    metavar="FIELD[=VALUE]",
    help="Only messages with this field or value. Repeat it to require several.",
)
@click.option("--order", metavar="ID", help="Only the order with this ClOrdID or OrderID.")
def command(
    files: tuple[str, ...],
    profile: str | None,
    as_json: bool,
    as_csv: bool,
    columns: tuple[str, ...],
    types: tuple[str, ...],
    conditions: tuple[str, ...],
    order: str | None,
) -> None:
    """Show the FIX messages in log files or standard input, with secrets masked."""
    if as_json and as_csv:
        raise click.UsageError("give --json or --csv, not both")
    if columns and not as_csv:
        raise click.UsageError("--columns needs --csv")
    vocabularies = Vocabularies(None if profile is None else Vocabulary.of(profile))
    tests = [filters.by_type(filters.split_list(types), vocabularies)] if types else []
    tests += [filters.by_field(condition, vocabularies) for condition in conditions]
    for name in filters.split_list(columns):
        filters.check_field(name, vocabularies)

    with open_console() as console:
        render = json_line if as_json else tree
        if as_csv:
            table = Csv(filters.split_list(columns), several_files=len(files) > 1)
            console.write(table.heading)
            render = table.row
        messages = console.read(files, vocabularies)
        shown = 0
        for source, logged in messages if order is None else follow(order, messages):
            for test in tests:
                if not test(logged):
                    break
            else:
                console.write(render(logged, source))
                shown += 1
        if console.cut_short and (tests or order is not None):
            count = f"{console.cut_short} message{' is' if console.cut_short == 1 else 's are'}"
            console.note(f"Warning: {count} cut short, and may lack what the filter looks for.")
        if not shown and not console.failed:
            console.note("No message matches.")
