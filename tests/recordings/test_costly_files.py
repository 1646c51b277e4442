"""Small files that would cost much are refused at a stated limit. `python -m benchmarks recordings` times them."""

import pytest

import hoeken
from benchmarks.costly_files import COSTLY
from controller.base.toml_text import parse_toml


@pytest.mark.parametrize("name", COSTLY)
def test_it_is_refused_at_a_limit(tmp_path, name):
    read, make = COSTLY[name]
    (file := tmp_path / "file").write_bytes(make(0.05))
    with pytest.raises(hoeken.InputError, match="limit"):
        getattr(hoeken, read)(file)


def test_dots_in_text_comments_and_numbers_are_no_keys():
    dots = "a." * 50 + "a"
    rows = "[0.5, 0.25, 0.125],\n" * 30_000
    text = f'a = "\\"{dots}" # {dots}\nb = \'\'\'\n{dots} = 1\'\'\'\nc.\'{dots}\' = """"{dots}""""\nrows = [\n{rows}]'
    assert parse_toml(text).keys() == {"a", "b", "c", "rows"}
