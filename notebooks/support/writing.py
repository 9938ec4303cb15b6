"""How the lessons write tables and errors. An amount is written by `kvalib.display.amount`."""

from collections.abc import Iterable, Sequence

from kvalib.display import amount, say
from kvalib.markup import Html, tag


def rounded(number: float, figures: int = 3) -> str:
    """An amount whose later digits would be noise, such as 1,230,000."""
    places = figures - 1 - int(f"{number:.{figures - 1}e}".partition("e")[2])
    return amount(number, places if number else 0)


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
