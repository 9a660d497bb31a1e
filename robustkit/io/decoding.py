"""From text in any common encoding to UTF-8."""

import codecs
import contextlib
import io
import itertools
import re
import warnings
from collections.abc import Iterator
from typing import IO, Self

import attrs

from robustkit.io.contents import start_of

#: UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32", "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32", "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16", "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16", "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8-sig", "utf-8"),
)
#: What Windows saves "ANSI" text in, outside Western Europe and the Americas.
_CODE_PAGES = [
    *(f"cp{number}" for number in (1250, 1251, 1253, 1254, 1255, 1256, 932, 949, 950)),
    "gb18030",
]
_SAMPLE_BYTES, _PIECE = 2**16, 2**22
_CONTROLS = re.compile(rb"[\x00-\x08\x0e-\x1a\x1c-\x1f]")
_STRAY_BYTE = re.compile("[\udc80-\udcff]")


@attrs.frozen
class Text:
    """A file of text, which is read as UTF-8 without a byte-order mark."""

    file: IO[bytes]
    encoding: str
    #: What becomes of a byte that the encoding lacks. One that is escaped is read as cp1252.
    errors: str = "strict"

    @classmethod
    def of(cls, file: IO[bytes], encoding: str | None, source: str) -> Self:
        """Guess the encoding, unless it is given."""
        if encoding := encoding or _evident_encoding(start_of(file)):
            try:
                b" ".decode(encoding, "ignore")
            except LookupError:
                raise ValueError(
                    f"the encoding {encoding!r} is unknown; try utf-8 or cp1252"
                ) from None
            text = cls(file, encoding)
        else:
            _require_text(start_of(file))
            text = cls(file, *_guessed(file, source))
        _require_text(text.start())
        return text

    def start(self) -> bytes:
        """The first lines, or more if those are blank."""
        return next((chunk for chunk in self.chunks(2**17) if not chunk.isspace()), b"")

    def whole(self) -> bytes:
        return b"".join(self.chunks(_PIECE))

    def chunks(self, size: int) -> Iterator[bytes]:
        """Whole lines, about `size` bytes of them at a time."""
        held: list[bytes] = []
        for piece, is_last in self._pieces(size):
            # A carriage return at the very end may be half of a line break.
            end = max(piece.rfind(b"\n"), piece.rfind(b"\r", 0, -1)) + 1
            if is_last:  # DOS marks the end of a file so.
                if chunk := b"".join([*held, piece]).removesuffix(b"\x1a"):
                    yield chunk
            elif end or (piece and held and held[-1].endswith(b"\r")):
                yield b"".join([*held, piece[:end]])
                held = [piece[end:]]
            elif piece:
                held.append(piece)

    def _pieces(self, size: int) -> Iterator[tuple[bytes, bool]]:
        decoder = codecs.getincrementaldecoder(self.encoding)(self.errors)
        total, position, lines = self.file.seek(0, io.SEEK_END), 0, 1
        while position < total:
            self.file.seek(position)
            data = self.file.read(min(size, total - position))
            is_first, is_last = not position, not data or position + len(data) == total
            position, state = total if is_last else position + len(data), decoder.getstate()
            try:
                text = decoder.decode(data, is_last)
            except UnicodeError as error:
                decoder.setstate(state)
                decoder.errors = "replace"
                with contextlib.suppress(UnicodeError):
                    lines += decoder.decode(data[: getattr(error, "start", 0)]).count("\n")
                raise ValueError(
                    f"line {lines} is not {self.encoding} text; save the file again, "
                    "or give its --encoding"
                ) from None
            if self.errors == "surrogateescape":
                text = _STRAY_BYTE.sub(lambda byte: _western(ord(byte[0]) - 0xDC00), text)
            lines += text.count("\n")
            yield text.removeprefix("\ufeff" * is_first).encode("utf-8", "replace"), is_last


def exact_encoding(data: bytes, encoding: str) -> str:
    """The form of an encoding in which `data` comes back the same, with or without its mark."""
    name = codecs.lookup(encoding).name
    marked = (exact for mark, usual, exact in _MARKS if usual == name and data.startswith(mark))
    return next(marked, name.removesuffix("-sig"))


def _evident_encoding(data: bytes) -> str | None:
    for mark, encoding, _ in _MARKS:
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


def _guessed(file: IO[bytes], source: str) -> tuple[str, str]:
    """The encoding, and how to treat the bytes that it lacks."""
    line, before = 1, b""
    for data in _cut_between_characters(file):
        text = "" if data.isascii() else data.decode("utf-8", "surrogateescape")
        if stray := _STRAY_BYTE.search(text):
            break
        line, before = line + data.count(b"\n"), data[-_SAMPLE_BYTES:]
    else:
        return "utf-8", "strict"
    line += text.count("\n", 0, stray.start())
    text, at = before.decode("utf-8", "ignore") + text, len(before) + stray.start()
    near = text[max(0, at - _SAMPLE_BYTES) : at + _SAMPLE_BYTES]
    if len(re.findall("[\x80-\ud7ff]", near)) >= 2 * len(_STRAY_BYTE.findall(near)):
        found, reading = ("utf-8", "surrogateescape"), "its stray bytes were read as cp1252"
    else:
        found = _code_page(data), "replace"
        reading = f"the file was read as {found[0]}"
    warnings.warn(
        f"{source}: line {line} is not UTF-8, so {reading}; give --encoding if text looks wrong",
        stacklevel=2,
    )
    return found


def _cut_between_characters(file: IO[bytes]) -> Iterator[bytes]:
    file.seek(0)
    while data := bytearray(file.read(_PIECE)):
        while data[-1] >= 0x80 and (byte := file.read(1)):
            if len(data) > _PIECE + _SAMPLE_BYTES and byte >= b"\xc0":  # In UTF-8, a first byte.
                file.seek(-1, io.SEEK_CUR)
                break
            data += byte
        yield bytes(data)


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
