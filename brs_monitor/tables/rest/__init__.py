"""The escape tables of `promise: forever`. Start at `table.py`; docs/method.md has the proof."""
