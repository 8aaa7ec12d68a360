"""QuickFIX in the fastest spelling found: one reused Message, tags as ints, no field objects."""

from __future__ import annotations

from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import quickfix

from benchmarks.data import HABITS, ORDER_DATA, Order
from benchmarks.peers import Case, Splitter
from benchmarks.peers.stamps import stamp


def cases(path: Path) -> dict[str, Case]:
    dictionary = quickfix.DataDictionary(str(path))
    # To name an unknown tag it would have to raise, which is slower than letting it pass.
    tolerant = quickfix.DataDictionary(str(path))
    tolerant.checkUserDefinedFields(False)
    return {
        "W1": _reports(None),
        **{name: _reports(dictionary) for name in HABITS},
        "W2 unknown tag": _reports(tolerant),
        "W2 unknown in group": _reports(_with_party_tag(path)),
        "W2 bad value": _bad_reports(dictionary),
        "W3": _snapshots(dictionary),
        "W3 rows": _snapshots(dictionary),
        "W4 data": lambda orders: _orders(orders, venue=False, data=True),
        "W4": lambda orders: _orders(orders, venue=False),
        "W4 venue": lambda orders: _orders(orders, venue=True),
    }


def _with_party_tag(path: Path) -> Any:
    """An unknown tag would end its group, so it can read such a message only if told the tag."""
    tree = ElementTree.parse(path)
    for fields in tree.iter("fields"):
        ElementTree.SubElement(fields, "field", number="9730", name="Own", type="STRING")
    for group in tree.iterfind(".//group[@name='NoPartyIDs']"):
        ElementTree.SubElement(group, "field", name="Own", required="N")
    tree.write(changed := path.with_name("with-party-tag.xml"))
    return quickfix.DataDictionary(str(changed))


def _reports(dictionary: Any) -> Case:
    splitter, message = Splitter(), quickfix.Message()
    parse, get = message.setString, message.getField

    def run(chunks: list[bytes]) -> list[Any]:
        answers = []
        for chunk in chunks:
            for text in splitter.split(chunk):
                if dictionary is None:
                    parse(text, True)
                else:
                    parse(text, True, dictionary)
                    dictionary.validate(message)
                answers.append((get(11), get(39), get(55), float(get(32)), float(get(31))))
        return answers

    return run


def _bad_reports(dictionary: Any) -> Case:
    splitter, message = Splitter(), quickfix.Message()
    parse, get = message.setString, message.getField

    def run(chunks: list[bytes]) -> list[Any]:
        answers = []
        for chunk in chunks:
            for text in splitter.split(chunk):
                parse(text, True, dictionary)
                try:
                    dictionary.validate(message)
                except quickfix.IncorrectTagValue:
                    answers.append((get(11), get(39), get(55), float(get(32)), float(get(31))))
        return answers

    return run


def _snapshots(dictionary: Any) -> Case:
    splitter, message = Splitter(), quickfix.Message()

    def run(chunks: list[bytes]) -> list[Any]:
        answers = []
        for chunk in chunks:
            for text in splitter.split(chunk):
                message.setString(text, True, dictionary)
                for number in range(1, message.groupCount(268) + 1):
                    get = message.getGroupRef(number, 268).getField
                    answers.append((get(269), float(get(270)), float(get(271))))
        return answers

    return run


def fill_order(message: Any, order: Order, party: Any = None) -> None:
    cl_ord_id, symbol, side, quantity, price = order
    put = message.setField
    put(1, "ACCT1")
    put(11, cl_ord_id)
    put(15, "EUR")
    put(38, str(quantity))
    put(40, "2")
    put(44, str(price))
    put(54, side)
    put(55, symbol)
    put(59, "0")
    put(60, stamp())
    if party is not None:
        party.setField(448, "desk7")
        party.setField(447, "D")
        party.setField(452, "3")
        message.replaceGroup(1, party)
    else:
        put(21, "1")
        put(22, "8")
        put(48, symbol)
        put(100, "XOFF")


def _orders(orders: list[Order], *, venue: bool, data: bool = False) -> list[Any]:
    frames, message = [], quickfix.Message()
    put = message.getHeader().setField
    party = quickfix.Group(453, 448) if venue else None
    if party is not None:
        message.addGroup(party)
    for number, order in enumerate(orders, 1):
        put(8, "FIX.4.4")
        put(35, "D")
        put(34, str(number))
        put(49, "CLIENT")
        put(52, stamp())
        put(56, "VENUE")
        fill_order(message, order, party)
        if data:
            message.setField(354, str(len(ORDER_DATA)))
            message.setField(355, ORDER_DATA)
        frames.append(message.toString())
    return frames
