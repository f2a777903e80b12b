"""What switching off each part of the default search costs."""
