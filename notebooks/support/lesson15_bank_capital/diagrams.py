"""Lesson 15's diagram: where banks' calculations part."""

from kvalib.notebooks.support.drawing import arrow, box, canvas


def choices() -> None:
    axes = canvas("One exposure, and three places where banks differ", 4.5, 6.2)
    ead = box(axes, (1.55, 4.15), "Exposure at default\n(SA-CCR, lesson 02)", "grey")
    model = box(axes, (4.6, 4.15), "The bank's own\nmodel of its CVA", "grey")
    default = box(
        axes,
        (1.3, 2.5),
        "Charge for default\n\nby credit rating, or by the\nbank's own estimate (§2)",
        "green",
    )
    cva = box(
        axes,
        (4.6, 2.5),
        "Charge for CVA risk\n\nBA-CVA, in a book and hedged (§4, 5),\nSA-CVA (§6), or exempt (§7)",
        "blue",
    )
    bank = box(
        axes,
        (3.1, 0.6),
        "The limit that binds the whole bank (§3)\n\n"
        "the sum of its charges, the output floor,\nor the leverage ratio",
        "red",
    )
    arrow(axes, ead, default)
    arrow(axes, ead, cva, "BA-CVA", nudge=(-0.25, 0.14))
    arrow(axes, model, cva, "SA-CVA", nudge=(0.38, 0.1))
    arrow(axes, default, bank)
    arrow(axes, cva, bank)
