"""`faigp binding`: a dose-response curve by the Hill equation, and by a discovered formula."""
