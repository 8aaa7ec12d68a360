"""A caller's `allocations`, and the NoAllocs entries that state them.

Each is a share of one leg. A share below zero goes the other way, and the shares net to the leg.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from decimal import Decimal
from functools import reduce

from fixengine.aio.access import Channel
from fixengine.aio.ids import fresh_id
from fixengine.profile.model.conventions import Allocations as Rule
from fixengine.trading import tags
from fixengine.trading.errors import NotSupported
from fixengine.trading.instruments import Values
from fixengine.trading.values import EXACT, OPPOSITE, Amount, Side, exact, plain, refusal, shown

Allocations = Mapping[str, Amount | tuple[Amount, Amount]]
Shares = dict[str, Decimal]


def shares_by_leg(allocations: Allocations, legs: int) -> list[Shares]:
    """One number is the account's share of each leg. Raises InvalidMessage."""
    if not isinstance(allocations, Mapping) or not allocations:
        words = f"allocations are a dict from account to quantity, not {shown(allocations)}"
        raise refusal(tags.NoAllocs, words)
    found: list[Shares] = [{} for _ in range(legs)]
    for account, given in allocations.items():
        if not isinstance(account, str) or not account:
            raise refusal(tags.AllocAccount, f"an account is text, not {shown(account)}")
        amounts = given if isinstance(given, tuple | list) else (given,) * legs
        if len(amounts) != legs:
            wanted = "one quantity" if legs == 1 else "one quantity, or a near and a far one"
            raise refusal(tags.AllocQty, f"the allocation to {shown(account)} must be {wanted}")
        for shares, amount in zip(found, amounts, strict=True):
            try:
                share = exact(amount)
            except ValueError:
                share = None
            if not share:
                words = f"the allocation to {shown(account)} must be a number other than 0"
                raise refusal(tags.AllocQty, f"{words}, not {shown(amount)}")
            shares[account] = share
    return found


def net(shares: Shares) -> Decimal:
    return reduce(EXACT.add, shares.values())


def check_net(shares: Shares, quantity: Decimal, *, far: bool = False) -> None:
    if (total := net(shares)) != quantity:
        what = "the far leg's allocations" if far else "the allocations"
        raise refusal(tags.AllocQty, f"{what} net to {plain(total)}, and not {plain(quantity)}")


class Entries:
    """Writes the entries of one message. Raises NotSupported."""

    def __init__(
        self, channel: Channel, msg_type: str, rule: Rule, wire_side: Callable[[Side], str]
    ) -> None:
        layout, definition = channel.layout(msg_type), channel.dictionary.messages[msg_type]
        self._name = f"a {definition.name} of {channel.dictionary.name}"
        member = layout and layout.members.get(tags.NoAllocs)
        if not member or member.group is None:
            raise NotSupported(f"{self._name} takes no allocations")
        self._members, self._rule, self._wire_side = member.group.members, rule, wire_side
        self._clock = channel.clock

    def of_order(self, legs: list[Shares], side: Side | None) -> list[Values]:
        """On a two-way request, each leg is stated as if it were bought."""
        far_tag = self._rule.far_quantity
        if len(legs) > 1 and far_tag not in self._members:
            if legs[0] != legs[1]:
                raise NotSupported(f"{self._name} cannot allocate a far leg differently")
            legs = legs[:1]
        sides: list[Side] = [side, OPPOSITE[side]] if side else ["buy", "buy"]
        sided = any(share < 0 for shares in legs for share in shares.values())
        return [
            entry
            for shares, its_side, tag in zip(legs, sides, (tags.AllocQty, far_tag), strict=False)
            for entry in self.of_leg(shares, its_side, tag, sided=sided)
        ]

    def of_leg(
        self, shares: Shares, side: Side, tag: int = tags.AllocQty, *, sided: bool = False
    ) -> list[Values]:
        sided = sided or min(shares.values()) < 0
        if sided and self._rule.side not in self._members:
            raise NotSupported(f"{self._name} cannot allocate a quantity below zero")
        entries = []
        for account, share in shares.items():
            entry: Values = {tags.AllocAccount: account, tag: share.copy_abs()}
            if tags.IndividualAllocID in self._members:
                entry[tags.IndividualAllocID] = fresh_id(self._clock())
            if sided:
                entry[self._rule.side] = self._wire_side(side if share > 0 else OPPOSITE[side])
            entries.append(entry)
        return entries
