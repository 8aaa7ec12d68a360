"""Long searches for faults: `python -m tests.fuzz` (docs/internals/reliability.md)."""
