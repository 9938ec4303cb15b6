"""The appendices' figures and tables."""
