"""The exchange's firms, with their traders and accounts."""

from __future__ import annotations

import itertools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from fixengine.codec.message import Fields
from fixengine.errors import SettingsError
from fixengine.sim.order import UNKNOWN_ACCOUNT, Refused

EXECUTING_FIRM, CLIENT_ID, EXECUTING_TRADER, CONTRA_FIRM = 1, 3, 12, 17  # PartyRole (452)
_HOUSE = "HOUS"
_CLIENT_ACCOUNTS = 60  # a firm, which is enough to split the party list
_SUB_ACCOUNT_LENGTH = 5
_MOST_CLIENTS = 999  # so that a firm's code has four characters


@dataclass(eq=False)
class Firm:
    code: str
    accounts: list[str] = field(default_factory=list)  # its clients'
    traders: dict[str, str] = field(default_factory=dict)  # by SenderCompID

    def check_account(self, account: str) -> None:
        """A sub-account is free text, so only its length marks it out."""
        if len(account) != _SUB_ACCOUNT_LENGTH and account not in (self.code, *self.accounts):
            raise Refused("the account is not one of your firm's", UNKNOWN_ACCOUNT)


@dataclass(frozen=True)
class Party:
    """Who stands on one side of an order, a quote or a trade."""

    client: str  # SenderCompID; empty for the house
    firm: Firm
    trader: str
    account: str

    def group(self, contra: str | None = None) -> list[dict[str, Any]]:
        return party_group(self.firm.code, self.trader, contra)


class Members:
    def __init__(self, clients: Sequence[str], codes: Any, *, house: bool) -> None:
        _check(clients, codes)
        self.firms: dict[str, Firm] = {}
        self._by_client: dict[str, Firm] = {}
        spare = (code for n in itertools.count(1) if (code := f"F{n:03}") not in codes.values())
        accounts = (f"A{n:05}" for n in itertools.count(1))
        for position, client in enumerate(clients, 1):
            code = codes.get(client) or next(spare)
            if code not in self.firms:
                self.firms[code] = Firm(code, list(itertools.islice(accounts, _CLIENT_ACCOUNTS)))
            self.firms[code].traders[client] = f"TRD{position:03}"
            self._by_client[client] = self.firms[code]
        self.house = Party("", Firm(_HOUSE), "MAKER1", _HOUSE)
        if house:
            self.firms[_HOUSE] = self.house.firm

    def firm_of(self, client: str) -> Firm:
        return self._by_client[client]

    def usual(self, client: str) -> Party:
        """The client's own trader, on the firm's first client account."""
        firm = self.firm_of(client)
        return Party(client, firm, firm.traders[client], firm.accounts[0])

    def unnamed(self, firm: Firm) -> Party:
        """A firm on its own account, before any of its traders has acted."""
        if firm is self.house.firm:
            return self.house
        client, trader = next(iter(firm.traders.items()))
        return Party(client, firm, trader, firm.code)

    def read(self, client: str, fields: Fields) -> Party:
        """The sender, as its party group and Account name it. Raises Refused."""
        firm = self.firm_of(client)
        if any(code != firm.code for code in named(fields, EXECUTING_FIRM)):
            raise Refused(f"the executing firm must be your own, {firm.code}")
        traders = named(fields, EXECUTING_TRADER) or [firm.traders[client]]
        if any(trader not in firm.traders.values() for trader in traders):
            raise Refused("the executing trader is not one of your firm's")
        account = fields.get(1, firm.code)
        firm.check_account(account)
        return Party(client, firm, traders[0], account)

    def contra(self, own: Firm, code: str) -> Firm:
        if code == own.code or code not in self.firms:
            raise Refused("the contra firm is not another member of the exchange")
        return self.firms[code]


def named(fields: Fields, role: int) -> list[str]:
    return [entry[448] for entry in fields.group(453) if int(entry[452]) == role]


def party_group(firm: str, trader: str, contra: str | None = None) -> list[dict[str, Any]]:
    roles = {EXECUTING_FIRM: firm, EXECUTING_TRADER: trader, CONTRA_FIRM: contra}
    return [{"PartyID": code, "PartyRole": role} for role, code in roles.items() if code]


def _check(clients: Sequence[str], codes: Any) -> None:
    if len(clients) > _MOST_CLIENTS:
        raise SettingsError(f"this simulator takes at most {_MOST_CLIENTS} clients")
    if not isinstance(codes, Mapping):
        raise SettingsError("firms must map a client to its firm's code")
    for client, code in codes.items():
        if client not in clients:
            raise SettingsError(f"firms names {client!r}, which is not one of the clients")
        if not isinstance(code, str) or not re.fullmatch("[A-Z0-9]{4}", code) or code == _HOUSE:
            raise SettingsError(
                f"a firm's code is four capitals or digits, other than {_HOUSE}, not {code!r}"
            )
