"""From text in any common encoding to UTF-8."""

import codecs
import itertools
import re
import warnings

#: UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
#: What Windows saves "ANSI" text in, outside Western Europe and the Americas.
_CODE_PAGES = [
    *(f"cp{number}" for number in (1250, 1251, 1253, 1254, 1255, 1256, 932, 949, 950)),
    "gb18030",
]
_SAMPLE_BYTES = 2**16
_CONTROLS = re.compile(rb"[\x00-\x08\x0e-\x1a\x1c-\x1f]")
_STRAY_BYTE = re.compile("[\udc80-\udcff]")


def to_utf8(data: bytes, encoding: str | None, source: str) -> tuple[bytes, str]:
    """Return the text as UTF-8 without a byte-order mark, and the encoding that it was in."""
    encoding = encoding or _evident_encoding(data)
    if encoding is None:
        _require_text(data)
        if data.isascii():
            return data, "utf-8"
        text, encoding = _guessed(data, source)
    else:
        text = _decoded(data, encoding)
    data = text.removeprefix("\ufeff").encode("utf-8", "replace")
    _require_text(data)
    return data, encoding


def _evident_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # In UTF-16, every other byte of a digit or a Latin letter is zero.
    even, odd = data[:1000:2], data[1:1000:2]
    for zeros, others, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.6 * len(zeros) and others.count(0) < 0.1 * len(others):
            return encoding
    return None


def _require_text(data: bytes) -> None:
    start = data[:4096]
    if len(_CONTROLS.findall(start)) > 2 + 0.05 * len(start):
        raise ValueError(
            "it is not text, an .xlsx workbook, Parquet or .npy; save it as one of these, "
            "or give its --encoding"
        )


def _decoded(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except LookupError:
        raise ValueError(f"the encoding {encoding!r} is unknown; try utf-8 or cp1252") from None
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise ValueError(
            f"line {line} is not {encoding} text; save the file again, or give its --encoding"
        ) from None


def _guessed(data: bytes, source: str) -> tuple[str, str]:
    text = data.decode("utf-8", "surrogateescape")
    if not (stray := _STRAY_BYTE.search(text)):
        return text, "utf-8"
    line = text.count("\n", 0, stray.start()) + 1
    near = text[max(0, stray.start() - _SAMPLE_BYTES) : stray.start() + _SAMPLE_BYTES]
    if len(re.findall("[\x80-\ud7ff]", near)) >= 2 * len(_STRAY_BYTE.findall(near)):
        text = _STRAY_BYTE.sub(lambda byte: _western(ord(byte[0]) - 0xDC00), text)
        encoding, reading = "utf-8", "its stray bytes were read as cp1252"
    else:
        encoding = _code_page(data)
        text, reading = data.decode(encoding, "replace"), f"the file was read as {encoding}"
    warnings.warn(
        f"{source}: line {line} is not UTF-8, so {reading}; give --encoding if text looks wrong",
        stacklevel=2,
    )
    return text, encoding


def _western(byte: int) -> str:
    return bytes([byte]).decode("cp1252", "replace")


def _code_page(data: bytes) -> str:
    """Western text has a lone accent here and there, too little for a statistical guess."""
    found = re.finditer(rb"[\x80-\xff][ -~\x80-\xff]{0,60}", data)
    sample = b"\n".join(match[0] for match in itertools.islice(found, 1000))
    in_runs = sum(map(len, re.findall(rb"[\x80-\xff]{3,}", sample)))
    if in_runs < 0.2 * len(re.findall(rb"[\x80-\xff]", sample)):
        return "cp1252"
    import charset_normalizer

    lines = (line for line in data.splitlines() if not line.isascii())
    sample = b"\n".join(itertools.islice(lines, 1000))
    best = charset_normalizer.from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
