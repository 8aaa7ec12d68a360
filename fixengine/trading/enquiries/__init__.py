"""What a venue says when it is asked: its instruments, hours, positions and balances."""
