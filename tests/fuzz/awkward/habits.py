"""What one seed's venue is like. Each habit is legal, or is named by a rule of the manual."""

from __future__ import annotations

from random import Random

HABITS = {
    # Orders
    "pending": "acknowledges with Pending New, Pending Cancel and Pending Replace",
    "slow": "takes its time over requests, sometimes longer than the bot waits",
    "mute": "sometimes acts on a request, or drops it, and says nothing",
    "refuses": "rejects some orders, amendments and cancels",
    "strict_ids": "knows an order only by its live ClOrdID, or its OrderID",
    "replaces_filled": "takes an amendment that raises the quantity of a filled order",
    "unsolicited": "cancels, expires, restates, suspends and guarantees orders by itself",
    "foreign": "reports orders that the bot did not place",
    "days": "ends its day, with Done For Day and renewals",
    "leaves_stay": "leaves LeavesQty as it was on an order that has ended",
    "leaves_zero": "gives LeavesQty 0 on a good-till order that is done for the day",
    "terse": "leaves optional fields out",
    "ids_by_symbol": "counts OrderIDs within each symbol",
    "ids_by_day": "starts ExecIDs and OrderIDs again each day",
    # Trades
    "stamps": "gives TransactTime",
    "corrects": "corrects and busts trades",
    "busts_reopen": "puts a busted quantity back to work",
    "refers_to_first": "names the first ExecID in ExecRefID, and not the last correction's",
    "repeats": "sends reports again with PossResend",
    "late": "sends some reports late, with PossResend",
    "bare_fills": "leaves out LastPx, or that and LastQty",
    "fills_group": "lists several fills in one report",
    "captures": "also tells of each trade in a TradeCaptureReport",
    "capture_ids": "gives a capture an ExecID of its own",
    "exponents": "writes quantities with an exponent",
    # Prices
    "prices": "is asked for books",
    "fragments": "sends a snapshot in several messages",
    "bulk": "uses Delete Thru, Delete From, Overlay and Empty Book",
    "noise": "mixes in trades, other instruments and indicative prices",
    "expiries": "gives some prices an ExpireTime",
    "stops": "ends subscriptions, at times as fast as they are made",
    "replays_prices": "resends old prices, where most venues fill the gap",
    # Faults
    "drops": "has its link dropped",
    "restarts": "sees the bot stop or crash, and start again",
    "store_faults": "has a client whose store fails for a moment",
    "resets": "starts its numbers again at each Logon, and repeats what may have been missed",
    "loses": "does not repeat what it reported while the bot was away",
}

# A client could not know the truth if a venue had the first habit and any of the others.
_CLASHES = {
    "bare_fills": {"late", "loses", "corrects", "fills_group"},
    "capture_ids": {"corrects", "fills_group", "late", "loses"},
    "loses": {"late", "captures"},
    "expiries": {"days"},  # the day ends by a jump of the wall clock, which no timer sees
}
_NEEDS = {"loses": "resets", "capture_ids": "captures"}
_SINCE = {"captures": "4.4", "capture_ids": "4.4", "fills_group": "5.0", "bulk": "5.0"}


class Habits:
    """Each name in HABITS is an attribute, true or false."""

    def __init__(self, chance: Random) -> None:
        self.version = chance.choice(["4.2", "4.4", "5.0"])
        self.increments = chance.choice([None, "id", "price", "position"])
        # Runs with few habits give short explanations, and those with many find the rest.
        share = chance.choice([0.15, 0.35, 0.6])
        chosen = {name for name in HABITS if chance.random() < share}
        chosen -= {name for name, since in _SINCE.items() if self.version < since}
        for name, others in _CLASHES.items():
            if name in chosen and chosen & others:
                chosen -= others if chance.random() < 0.3 else {name}
        chosen |= {needed for name, needed in _NEEDS.items() if name in chosen}
        if {"late", "refers_to_first"} <= chosen:
            chosen.add("stamps")  # nothing else would put two corrections in order
        self.names = [name for name in HABITS if name in chosen]
        vars(self).update({name: name in chosen for name in HABITS})

    def __str__(self) -> str:
        return f"FIX {self.version}, increments by {self.increments}: {' '.join(self.names)}"
