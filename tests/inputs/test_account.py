"""An account words its items shortly or in full, and warns of those that matter."""

import pytest

from femsweep import InputWarning
from femsweep.studies.inputs.account import Account, Item, State, collecting, submit

ITEMS = [
    Item("column", "h", State.USED, "as a parameter"),
    Item("column", "b", State.USED, "as a parameter"),
    Item("column", "note", State.LEFT_OUT, "because it is empty"),
    Item("column", "Mz", State.NOT_UNDERSTOOD, "because no load has that name", matters=True, advice="Rename it."),
]


def test_the_short_account_counts_and_the_full_one_names():
    account = Account("beams.csv", ITEMS, ["The masses agree."])
    assert account.short() == [
        "Read beams.csv:",
        "  used: 2 columns as a parameter",
        "  left out: 1 column because it is empty",
        "  not understood: 1 column because no load has that name",
        "  The masses agree.",
    ]
    assert account.full()[1:3] == ["  column h: used as a parameter", "  column b: used as a parameter"]
    assert len(account.full()) == len(ITEMS) + 2


def test_an_account_reaches_every_collector_and_warns_once():
    account = Account("beams.csv", ITEMS)
    with collecting() as outer, collecting() as inner, pytest.warns(InputWarning) as caught:
        submit(account)
    submit(Account("later.csv", ITEMS[:1]))
    assert outer == inner == [account]
    assert [str(warning.message) for warning in caught] == [
        "In beams.csv, not understood because no load has that name: column Mz. Rename it."
    ]
