"""Print the accounts of the files that a command reads."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated

import typer

from femsweep._cli.console import say

WholeAccount = Annotated[bool, typer.Option("--account", help="List what became of everything that was read.")]


@contextmanager
def printed_accounts(whole: bool) -> Iterator[None]:
    """Print the account of each input that is read inside the ``with`` block, even if the block then fails.

    It goes to stderr, so that a command's results can still be piped.
    """
    from femsweep.studies.inputs.account import collecting

    with collecting() as accounts:
        try:
            yield
        finally:
            shown = [account for account in accounts if whole or not account.only_on_request]
            texts = ("\n".join(account.full() if whole else account.short()) for account in shown)
            for text in dict.fromkeys(texts):
                say(text, error=True)
