"""Speed, scale and endurance. `python -m benchmarks --help` lists them; docs/benchmarks.md has the figures."""
