"""From rows in a desk's terms to scenarios and portfolios."""
