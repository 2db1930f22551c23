"""Closed loops for command filters: plants, attackers, and a simulator that shares no code with the tables."""
