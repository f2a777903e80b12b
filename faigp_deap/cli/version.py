"""The answer to `faigp --version`. It has its own module so that it can be printed without the slow imports."""


def version_line() -> str:
    """Return the command's name and the version that is installed."""
    from importlib.metadata import version

    return f"faigp {version('faigp-deap')}"
