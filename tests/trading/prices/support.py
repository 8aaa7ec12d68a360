"""A book on a venue that says only what a test makes it say."""

import contextlib

from tests.trading.support import scripted


def shown(book):
    return tuple(
        " ".join(f"{level.size}@{level.price}" for level in side)
        for side in (book.bids, book.offers)
    )


def entries(*each):
    return "|".join([f"268={len(each)}", *each])


def bid(price, size=1, more=""):
    return f"269=0|270={price}|271={size}|{more}".rstrip("|")


def offer(price, size=1, more=""):
    return f"269=1|270={price}|271={size}|{more}".rstrip("|")


class Stream:
    """The venue's side of the latest subscription."""

    def __init__(self, script):
        self.script = script

    async def subscribed(self):
        while (request := await self.script.peer.expect("35=V", 20))[263] != "1":
            pass
        self.id = request[262]
        return request

    async def snapshot(self, *each, head="55=X", **options):
        await self.script.say(f"35=W|262={self.id}|{head}|{entries(*each)}", **options)

    async def update(self, *each, head="", **options):
        head += "|" if head else ""
        await self.script.say(f"35=X|262={self.id}|{head}{entries(*each)}", **options)


@contextlib.asynccontextmanager
async def streamed(profile="fix50sp2", symbol="X", **options):
    begin_string = "FIX.4.4" if profile == "fix44" else "FIXT.1.1"
    async with (
        scripted(profile, begin_string, {"heartbeat": 0}) as s,
        s.trader.book(symbol, **options) as book,
    ):
        stream = Stream(s)
        await stream.subscribed()
        yield stream, book


def with_book_key(folder, text, more=""):
    path = folder / "venue.yaml"
    path.write_text(f"schema: 1\nextends: fix50sp2\ntrading: {{book: {text}}}\n{more}")
    return path
