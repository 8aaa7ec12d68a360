"""The session state machine: messages and clocks in, actions out, and no I/O."""
