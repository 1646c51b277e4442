"""Text is read however it was saved, and a result is written whole or not at all."""

import pytest

from controller.base.errors import InputError
from controller.base.files import CHUNK_BYTES, read_text, reading, writing


def test_a_failed_write_leaves_the_old_file_and_no_litter(tmp_path):
    path = tmp_path / "table.csv"
    path.write_text("old")
    with pytest.raises(InputError, match="no space left"), writing(path) as file:
        file.write(b"half")
        raise OSError(28, "No space left on device")
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [("table.csv", "old")]


@pytest.mark.parametrize("name", ["missing/table.csv", ".", "x" * 300, "a\0b"], ids=["folder", "dot", "long", "null"])
def test_a_path_that_cannot_be_written_is_refused(tmp_path, name):
    with pytest.raises(InputError, match="Cannot write"), writing(tmp_path / name):
        pass


def test_a_link_stays_a_link(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "real")
    with writing(tmp_path / "link") as file:
        file.write(b"new")
    assert (tmp_path / "link").is_symlink()
    assert (tmp_path / "real").read_bytes() == b"new"


@pytest.mark.parametrize(
    ("words", "encoding"),
    [
        ("上肢康复训练台", "gbk"),
        ("手腕", "gbk"),
        ("リハビリ装置の性能", "cp932"),  # Its last byte is a backslash.
        ("表", "cp932"),
        ("上肢復健訓練成功", "cp950"),
        ("Größe, Übung", "cp1252"),
        ("20°C", "cp1252"),
        ("[°]", "cp1252"),
        ("N·m µs", "cp1252"),
        ("Anne’s rig", "cp1252"),
        ("手腕 °", "utf-8"),
        ("手腕 °", "utf-16"),
        ("手腕 °", "utf-16-be"),
        ("手腕 °", "utf-32"),
    ],
)
def test_text_is_read_in_its_own_encoding(tmp_path, words, encoding):
    text = f'format = 1\nname = "{words}"\n'
    (tmp_path / "rig.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert read_text(tmp_path / "rig.toml", 1000) == text


def test_a_character_or_line_end_may_lie_across_two_pieces(tmp_path):
    for end in ("手\r\n", "a\r\n"):
        for lead in range(CHUNK_BYTES - 3, CHUNK_BYTES):
            (tmp_path / "a").write_bytes(("x" * lead + end).encode())
            assert read_text(tmp_path / "a", 10**6)[lead:] == end[0] + "\n"


@pytest.mark.parametrize(("encoding", "blamed"), [("cp932", True), ("utf-8", False)])
def test_a_refusal_names_an_encoding_that_was_guessed(tmp_path, encoding, blamed):
    (tmp_path / "a").write_bytes("name = 装置".encode(encoding))
    with pytest.raises(InputError) as refusal, reading(tmp_path / "a", 100):
        raise InputError("Not TOML.", "Add quotes.", code="bad_rig")
    assert ("Shift JIS" in refusal.value.hint, refusal.value.code) == (blamed, "bad_rig")


def test_a_file_past_the_limit_is_refused(tmp_path):
    (tmp_path / "a").write_bytes(b"x" * 101)
    with pytest.raises(InputError, match="limit of 100 bytes"):
        read_text(tmp_path / "a", 100)
