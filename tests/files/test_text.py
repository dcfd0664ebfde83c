import codecs

import pytest

from restore_cli import notes
from restore_cli.errors import InputError
from restore_cli.files.text import decode_text, inert, printable, read_text


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_unicode_is_recognised_with_or_without_a_mark(encoding, mark):
    assert decode_text((mark + "é: 1\r\nλ: 2\r").encode(encoding), "a") == "é: 1\nλ: 2\n"


def test_a_legacy_code_page_is_announced():
    with notes.collected() as heard:
        assert decode_text("Köln €".encode("cp1252"), "a.csv") == "Köln €"
    assert "Windows-1252" in heard[0].text


@pytest.mark.parametrize(
    "raw", [b"\x89PNG\r\n\x1a\n\0\0\0\r", bytes(64), codecs.BOM_UTF16_LE + b"a"]
)
def test_binary_is_refused(raw):
    with pytest.raises(InputError, match="UTF-8"):
        decode_text(raw, "a")


def test_unreadable_files_get_one_line(tmp_path):
    (tmp_path / "long").write_text("x" * 11)
    for name, cause in [("long", "limit of 10"), ("absent", "does not exist"), (".", "folder")]:
        with pytest.raises(InputError, match=cause):
            read_text(tmp_path / name, 10)


def test_printable_spells_out_what_a_terminal_would_obey():
    assert printable("é\x1b[2J\n\u202e\udcff") == r"é\x1b[2J\n\u202e\udcff"


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\t=1", " =1"])
def test_formulas_are_made_inert(text):
    assert inert(text) == "'" + text


@pytest.mark.parametrize("text", ["-3", "+1.5e-3", "-0,5", "a=b", "", "'=1"])
def test_numbers_and_words_stay(text):
    assert inert(text) == text


def test_a_stray_byte_does_not_garble_the_rest_of_utf8():
    with notes.collected() as heard:
        text = decode_text("Größe, ".encode() + "Zoë".encode("cp1252"), "a.csv")
    assert text == "Größe, Zoë" and "some Windows-1252" in heard[0].text
