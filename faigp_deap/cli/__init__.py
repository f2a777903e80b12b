"""The faigp command: one thin file for each subcommand."""
