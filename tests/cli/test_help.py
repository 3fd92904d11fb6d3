import pytest

from hmmhum.cli import main


@pytest.mark.parametrize("command", ["transcribe", "index", "search", "melody"])
def test_help_shows_no_python_types(command, capsys):
    assert main([command, "--help"]) == 0
    shown = capsys.readouterr().out
    assert "Usage:" in shown and "list[" not in shown and "<str>" not in shown
