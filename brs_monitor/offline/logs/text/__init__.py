"""The parts of the reader of text logs, which `table.py` puts together."""
