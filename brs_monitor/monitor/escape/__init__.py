"""The search for an escape, which decides `unsafe`. Start at `search.py`."""
