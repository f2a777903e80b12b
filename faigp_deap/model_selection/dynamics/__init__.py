"""The criterion for systems of differential equations."""
