"""The search for a plan to a goal, which decides `steerable`. Start at `search.py`."""
