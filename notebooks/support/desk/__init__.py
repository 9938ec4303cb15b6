"""The plumbing of quote.ipynb and explain.ipynb."""
