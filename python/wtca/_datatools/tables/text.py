"""From a path to bytes, and from bytes to text."""

import codecs
import os
import re
from pathlib import Path

from wtca._solver.runtime.checks import InputError, suggestion

MAX_BYTES = 200 * 2**20
_MARKS = (  # UTF-32's little-endian mark begins with UTF-16's, so it comes first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CONTROLS = [chr(code) for code in (*range(0x09), *range(0x0E, 0x20))]
# Western text has accents here and there; other scripts read as Windows-1252 give runs of them.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]|[A-Za-z][\xa3\xa5\xb3\xb9][a-z]")
_CODE_PAGES = ["cp932", "euc_jp", "gb18030", "cp950", "cp949", *(f"cp{each}" for each in range(1250, 1258))]
_SAMPLE_BYTES = 2**18


def read_bytes(path: str | os.PathLike[str], limit: int = MAX_BYTES) -> bytes:
    """The content of a file of at most `limit` bytes."""
    name = os.fspath(path)
    try:
        with open(name, "rb") as file:
            size = os.fstat(file.fileno()).st_size  # 0 for a pipe
            data = b"" if size > limit else file.read(size + 1 if size else limit + 1)
    except FileNotFoundError:
        raise InputError(f"{name}: no such file; {_neighbours(Path(name))}") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{name}: cannot be read ({reason}); give the path of a readable file") from None
    if max(size, len(data)) > limit:
        raise InputError(f"{name}: is larger than the limit of {limit:,} bytes; keep only what is needed")
    return data


def _neighbours(path: Path) -> str:
    try:
        names = sorted(name for name in os.listdir(path.parent) if Path(name).suffix == path.suffix)
    except OSError:
        names = []
    if path.name in names:
        return f"it is a broken link, to {os.path.realpath(path)}"
    return suggestion(path.name, names) if names else "check the path"


def _encoding(data: bytes) -> str | None:
    """The encoding that the bytes declare, by a mark or by the zero bytes of UTF-16."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:1000]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > len(head) / 4:
            return encoding
    return None


def _code_page(data: bytes, guess: bool) -> str | None:
    """Of text that is not UTF-8. A wrong guess changes the spelling of a name, never a number."""
    if not _NOT_WESTERN.search(data) and data.decode("utf-8", "ignore").isascii():
        return "cp1252"
    lines = [line for line in data[:_SAMPLE_BYTES].splitlines()[:-1] if not line.isascii()]
    if not guess or not lines or any("\ufffd" not in line.decode("utf-8", "replace") for line in lines):
        return None
    import charset_normalizer

    words = dict.fromkeys(word for line in lines for word in re.split(rb"[,;\t]", line) if not word.isascii())
    best = charset_normalizer.from_bytes(b" ".join(words), cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else None


def decode(source: str, data: bytes, *, guess: bool = False) -> str:
    """`data` as text with no byte-order mark, and with "\\n" at the ends of its lines."""
    declared = _encoding(data)
    try:
        try:
            text = data.decode(declared or "utf-8")
        except UnicodeDecodeError:
            text = data.decode(declared or _code_page(data, guess) or "utf-8")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{source}, line {line}: the bytes {data[error.start : error.start + 4].hex(' ')} are not "
            f"{(declared or 'utf-8').upper()} text, and their encoding is unclear; save the file as UTF-8"
        ) from None
    text = text.lstrip("\ufeff").removesuffix("\x1a")
    for ending in ("\r\r\n", "\r\n", "\r"):
        text = text.replace(ending, "\n")
    if places := [place for place in map(text.find, _CONTROLS) if place >= 0]:
        line, control = text.count("\n", 0, min(places)) + 1, text[min(places)]
        raise InputError(
            f"{source}, line {line}: holds the control character {control!r}, so it is damaged or is "
            "not text; save the file as UTF-8 text"
        )
    return text


def read_text(path: str | os.PathLike[str], limit: int = MAX_BYTES) -> str:
    """The text of a file of at most `limit` bytes, in UTF-8, UTF-16, UTF-32 or Windows-1252."""
    return decode(os.fspath(path), read_bytes(path, limit))
