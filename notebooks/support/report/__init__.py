"""What the report notebooks say, tabulate and draw."""
