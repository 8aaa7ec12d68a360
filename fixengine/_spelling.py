"""The hint that an error gives for a misspelt name."""

from collections.abc import Iterable


def suggestion(word: str, known: Iterable[str], *, aside: bool = False, least: float = 0.7) -> str:
    """`; did you mean X?` for the closest known word, or nothing if none is `least` alike.

    `aside` puts it in brackets instead, for a text that more may follow.
    """
    import difflib

    by_folded = {name.casefold(): name for name in known}
    close = difflib.get_close_matches(word.casefold()[:100], by_folded, 1, least)
    if not close:
        return ""
    question = f"did you mean {by_folded[close[0]]}?"
    return f" ({question})" if aside else f"; {question}"
