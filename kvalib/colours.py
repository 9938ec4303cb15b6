"""The colours of figures and pages, which a page can have without loading matplotlib."""

from kvalib.model.components import COMPONENT_TABLE

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
PALETTE = {
    "blue": "#0072B2",
    "red": "#D55E00",
    "green": "#009E73",
    "orange": "#E69F00",
    "purple": "#CC79A7",
    "sky": "#56B4E9",
    "black": "#222222",
}
COLOURS = PALETTE | {"xva": PALETTE["black"], "grey": "#888888"}
COLOURS |= {name: COLOURS[each.hue] for name, each in COMPONENT_TABLE.items()}
