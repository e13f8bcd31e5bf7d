from streamd._support.text_tables import format_columns, format_table


def test_a_users_text_is_never_markup_and_never_wraps(monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("COLUMNS", "20")
    name = "[bold]grip[/] :smile: [/nothing] " + "long " * 40 + "name"
    assert format_columns([("Class", name)]) == f"Class  {name}"


def test_a_cell_cannot_drive_the_terminal():
    assert format_columns([("a\x1b[2J", "b\nc")]) == r"a\x1b[2J  b\nc"


def test_numbers_line_up_after_wide_characters():
    table = format_table(["class", "n"], [["握る", 120], ["open", 7]])
    assert table.splitlines() == ["class    n", "握る   120", "open     7"]
