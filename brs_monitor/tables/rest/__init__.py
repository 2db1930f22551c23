"""The escape tables of `promise: forever`. Start at `table.py`; docs/forever.md has the proof."""
