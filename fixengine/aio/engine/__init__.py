"""What runs one session: the driver, its connection, inbox and outbox."""
