import pytest

from etmpc_ros.errors import InputError
from etmpc_ros.text import read_text


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_encodings_and_line_ends(tmp_path, encoding):
    (tmp_path / "file").write_bytes("angle °\r\nb\rc\n".encode(encoding))
    assert read_text(tmp_path / "file", 100) == "angle °\nb\nc\n"


@pytest.mark.parametrize(
    ("data", "cause"),
    [(b"a\n\xb0", "line 2: byte 0xb0.*UTF-8"), (b"abc\0\0\0def", "binary"), (b"a" * 101, "limit")],
)
def test_what_is_not_text_is_named(tmp_path, data, cause):
    (tmp_path / "file").write_bytes(data)
    with pytest.raises(InputError, match=cause):
        read_text(tmp_path / "file", 100)


def test_what_is_not_a_file_is_named(tmp_path):
    with pytest.raises(InputError, match="regular file"):
        read_text(tmp_path, 100)
    with pytest.raises(InputError, match="No such file"):
        read_text(tmp_path / "missing", 100)
