"""What a profile says, as the rest of the engine reads it."""
