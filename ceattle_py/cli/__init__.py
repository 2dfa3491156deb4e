"""The `ceattle` command. It parses arguments, calls the library and prints."""

import sys

from ceattle_py.errors import InputError

BAD_INPUT, NOT_CONVERGED = 2, 3


def main() -> None:
    from ceattle_py.cli.commands import app

    try:
        app(prog_name="ceattle")
    except InputError as error:
        count = len(error.problems)
        lines = (
            [f"Error: {error}"] if count == 1 else [f"Error: {count} problems.", *(f"- {p}" for p in error.problems)]
        )
        print("\n".join(lines), file=sys.stderr)
        sys.exit(BAD_INPUT)
