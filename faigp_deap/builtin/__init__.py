"""The default components, registered like any plugin."""
