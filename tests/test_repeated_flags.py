"""No command silently drops a value that it was given."""

import pytest
import typer

from faigp_deap.cli.app import _make_strict, main, make_app


def single_valued_flags(command, path=()):
    for name, inner in getattr(command, "commands", {}).items():
        yield from single_valued_flags(inner, (*path, name))
    for each in command.params:
        if path and each.param_type_name == "option" and not (each.is_flag or each.multiple):
            yield path, each.opts[0]


def test_every_flag_that_takes_one_value_is_refused_when_repeated(capsys):
    flags = list(single_valued_flags(typer.main.get_command(make_app("fit"))))
    assert {(("fit",), "--seed"), (("predict",), "--level"), (("prior", "show"), "--target")} <= set(flags)
    for path, flag in flags:
        assert main([*path, "table.csv", flag, "1", f"{flag}=2"]) == 2
        assert capsys.readouterr().err == f"faigp: error: {flag} takes one value, and is given 2 times; give it once\n"


def test_a_plugins_command_refuses_it_too_but_takes_lists_and_switches():
    app = typer.Typer()

    @app.command()
    def greet(name: str = "", also: list[str] | None = None, loud: bool = False):
        return also

    _make_strict(app)
    assert app(["--also", "a", "--also", "b", "--loud", "--loud"], standalone_mode=False) == ["a", "b"]
    with pytest.raises(Exception, match="--name takes one value"):
        app(["--name", "a", "--name", "b"], standalone_mode=False)
