"""What `decode` and `validate` do with the messages of a log: pick them, and write them out."""
