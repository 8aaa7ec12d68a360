"""Books, quotes, and dealing on them."""
