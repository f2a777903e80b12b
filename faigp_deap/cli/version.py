"""The answer to `faigp --version`, apart from the commands so that it needs none of their libraries."""


def version_line() -> str:
    """Return the command's name and the version that is installed."""
    from importlib.metadata import version

    return f"faigp {version('faigp-deap')}"
