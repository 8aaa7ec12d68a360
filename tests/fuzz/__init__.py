"""Long searches for faults: `python -m fuzz`. docs/reliability.md gives the method."""
