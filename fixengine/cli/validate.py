"""`fixengine validate`: one verdict for each message of a log."""

from __future__ import annotations

import json
import sys

import click

from fixengine._logs.reader import Logged
from fixengine._logs.vocabulary import Vocabularies, Vocabulary
from fixengine._logs.wire import is_excusable
from fixengine.cli._logs.console import open_console
from fixengine.cli._logs.tables import problems_as_json
from fixengine.codec.dictionary import Origin
from fixengine.codec.display import printable
from fixengine.errors import Problem
from fixengine.profile import load_profile


@click.command("validate")
@click.argument("files", nargs=-1, metavar="[FILE]...")
@click.option("--profile", required=True, metavar="P", help="A built-in name, or a file.")
@click.option("--session", metavar="S", help="Allow only what this session carries.")
@click.option(
    "--from",
    "origin",
    required=True,
    type=click.Choice(["client", "venue"], case_sensitive=False),
    help="Who sent the messages.",
)
@click.option("--json", "as_json", is_flag=True, help="Write JSON Lines.")
@click.option(
    "--ignore-framing",
    is_flag=True,
    help="Pass over a wrong BodyLength or CheckSum, as in typed-in messages.",
)
def command(
    files: tuple[str, ...],
    profile: str,
    session: str | None,
    origin: Origin,
    as_json: bool,
    ignore_framing: bool,
) -> None:
    """Check messages against a profile. Exits with 1 if any is invalid.

    Reads the same logs as `decode`, from files or standard input.
    """
    dictionary = load_profile(profile).dictionary(origin, session)
    vocabularies = Vocabularies(Vocabulary(dictionary, validate=True))
    valid = invalid = 0
    with open_console() as console:
        for source, logged in console.read(files, vocabularies):
            problems = logged.parse()[1]
            if framing := logged.framing:
                problems[:0] = [p for p in framing if not (ignore_framing and is_excusable(p))]
            valid += not problems
            invalid += bool(problems)
            console.write((_json if as_json else _text)(logged, problems, source))
        if not as_json and (valid or invalid):
            console.write(f"{valid} valid, {invalid} invalid")
    if invalid:
        sys.exit(1)


def _json(logged: Logged, problems: list[Problem], source: str | None) -> str:
    verdict = {"line": logged.line, "valid": not problems, "problems": problems_as_json(problems)}
    return json.dumps({**verdict, "file": source} if source else verdict)


def _text(logged: Logged, problems: list[Problem], source: str | None) -> str:
    verdict = "invalid" if problems else "valid"
    heading = f"{logged.place(source)}: {logged.name or 'message'} is {verdict}"
    lines = [heading, *map(str, problems)]
    return "\n  ".join(map(printable, lines)) if problems else printable(heading)
