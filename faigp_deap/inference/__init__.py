"""What a finished formula's rows say about it: the errors of its constants, and how well it fits."""
