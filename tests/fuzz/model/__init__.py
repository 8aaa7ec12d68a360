"""Two real engines on a virtual clock, under faults that a seed decides."""
