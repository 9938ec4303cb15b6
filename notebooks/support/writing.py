"""How the lessons write tables and errors. An amount is written by `kvalib.display.amount`."""

from collections.abc import Iterable, Sequence

from kvalib.display import say
from kvalib.markup import Html, tag


def scientific(number: float, figures: int = 3) -> str:
    mantissa, exponent = f"{number:.{figures - 1}e}".split("e")
    return (mantissa + (f"e{int(exponent)}" if int(exponent) else "")).replace("-", "−")


def table(header: Sequence[str], rows: Iterable[Sequence[str]], words: int = 1) -> None:
    """A Markdown table whose first columns hold words, and the rest numbers."""
    rule = ["---"] * words + ["--:"] * (len(header) - words)
    say("\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *rows)))


def titled(title: str, table: Html, folded: bool = False) -> Html:
    if folded:
        return tag("details", tag("summary", title), table)
    return tag("div", tag("p", tag("strong", title)), table)
