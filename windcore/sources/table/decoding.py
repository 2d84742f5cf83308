"""Turns the bytes of a text file into UTF-8."""

import codecs
import re

from windcore.core.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "UTF-32"),
    (codecs.BOM_UTF32_BE, "UTF-32"),
    (codecs.BOM_UTF16_LE, "UTF-16"),
    (codecs.BOM_UTF16_BE, "UTF-16"),
)
_WESTERN = re.compile(
    "[\x00-\x7fàâäáãåæçèéêëíîïñóôöõøœùúûüßÀÂÄÁÅÆÇÈÉÊÍÎÑÓÔÖØÚÜ°º²³µ€£\xa0–—‘’“”«»©®]*"
)
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_SAMPLE_BYTES = 200_000


def to_utf8(content: bytes, declared: str | None) -> tuple[bytes, str, bool]:
    """Return the text in UTF-8, its encoding, and whether that was a guess."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), declared)
    content = content.removeprefix(codecs.BOM_UTF8)
    head = content[:2000]
    if encoding is None and head.count(0) > len(head) / 3:
        encoding = "UTF-16-LE" if head[1::2].count(0) > head[::2].count(0) else "UTF-16-BE"
    guessed = False
    if encoding is None:
        if content.isascii() or _is_utf8(content):
            return content, "UTF-8", False
        lenient = content.decode(errors="surrogateescape")
        strays = len(_STRAY_BYTE.findall(lenient))
        if len(re.findall("[^\x00-\x7f]", lenient)) > 4 * strays:  # UTF-8, with some pasted in
            mended = _STRAY_BYTE.sub(lambda byte: chr(ord(byte[0]) - 0xDC00), lenient)
            return mended.encode(), "UTF-8 with some Latin-1", True
        encoding, guessed = _legacy_encoding(content), True
    try:
        return content.decode(encoding).encode(), encoding, guessed
    except LookupError:
        raise InputError(f'{encoding!r} is not an encoding. Try encoding = "cp1252".') from None
    except UnicodeError:
        raise InputError(
            f"it is not text in {encoding}. Set encoding in its [[source]], or save it as UTF-8."
        ) from None


def _is_utf8(content: bytes) -> bool:
    try:
        content.decode()
    except UnicodeDecodeError:
        return False
    return True


def _legacy_encoding(content: bytes) -> str:
    lines = (line for line in content.splitlines() if not line.isascii())
    sample = b"\n".join(dict.fromkeys(lines))[:_SAMPLE_BYTES].rpartition(b"\n")
    telling = sample[0] or sample[2]
    # Statistics are unreliable on a few accents, so plain Western text is taken as such.
    western = telling.decode("cp1252", errors="replace")
    if _WESTERN.fullmatch(western) and not re.search(r"[^\x00-\x7f]{4}", western):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(telling).best()
    return best.encoding if best else "cp1252"
