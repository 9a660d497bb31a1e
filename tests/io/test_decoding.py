import io

import pytest

from robustkit.io.decoding import Text

RUSSIAN = "Сегодня утром в городе шёл сильный дождь, и все сидели дома"
JAPANESE = "今日は朝から雨が降っていたので、家で本を読んでいました"


def to_utf8(data, encoding, source):
    text = Text.of(io.BytesIO(data), encoding, source)
    return text.whole(), text.encoding


@pytest.mark.parametrize(
    ("text", "encoding"),
    [("Größe in µm, 5 €", "cp1252"), ("Zoë", "cp1252"), (RUSSIAN, "cp1251"), (JAPANESE, "cp932")],
)
def test_a_code_page_is_guessed_aloud(text, encoding):
    content = f"note,x\n{text},1\n"
    with pytest.warns(
        UserWarning, match=f"f.csv: line 2 is not UTF-8.* {encoding}; give --encoding"
    ):
        assert to_utf8(content.encode(encoding), None, "f.csv") == (content.encode(), encoding)


def test_one_stray_byte_does_not_spoil_the_rest():
    with pytest.warns(UserWarning, match="stray bytes"):
        data, _ = to_utf8(f"{JAPANESE}\nZo".encode() + b"\xeb", None, "f.csv")
    assert data.decode() == f"{JAPANESE}\nZoë"


@pytest.mark.parametrize(
    ("encoding", "message"),
    [("utf-8", "line 2 is not utf-8 text"), ("klingon", "unknown"), ("base64", "unknown")],
)
def test_a_wrong_encoding_is_refused(encoding, message):
    with pytest.raises(ValueError, match=message):
        to_utf8(b"a\n\xeb\n", encoding, "f.csv")


@pytest.mark.parametrize("size", range(1, 8))
def test_chunks_are_whole_lines_wherever_the_pieces_end(size):
    data = "one\r\ntwo\rthré\n\r\rlong line\r\nend".encode()
    chunks = list(Text(io.BytesIO(data + b"\x1a"), "utf-8").chunks(size))
    assert len(chunks) > 3
    assert [line for chunk in chunks for line in chunk.splitlines(True)] == data.splitlines(True)
