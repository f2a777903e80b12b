"""Tables in; models, checkpoints and exports out."""
