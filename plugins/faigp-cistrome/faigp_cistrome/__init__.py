"""`faigp cistrome`: over what distance a transcription factor regulates its targets."""
