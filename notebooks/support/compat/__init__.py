"""What only the notebooks of earlier releases use.

A module here is named after an old one, and `kvalib.compat` leads that old path to it.
"""
