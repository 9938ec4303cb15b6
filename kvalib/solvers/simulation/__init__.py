"""A portfolio's adjustments, as one integral over dates and states of the market. No paths."""
