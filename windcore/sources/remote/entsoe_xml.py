"""Opens ENTSO-E's XML, plain or zipped, with each element's line and without namespaces."""

import io
import zipfile
import zlib
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from windcore.core.errors import InputError

LARGEST_BYTES = 32 * 2**20
TOO_LARGE = f"it is over {LARGEST_BYTES >> 20} MiB"
_DEEPEST = 20


class _Numbered(Element):
    line = 0


def line_of(element: Element) -> int:
    return element.line if isinstance(element, _Numbered) else 0


def text_of(element: Element, path: str) -> str:
    return element.findtext(path, "").strip()


def roots(content: bytes) -> list[Element]:
    if not content.startswith(b"PK"):
        return [_parsed(content)]
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = [member for member in archive.infolist() if not member.is_dir()]
            if sum(member.file_size for member in members) > LARGEST_BYTES:
                raise InputError(f"unpacked, {TOO_LARGE}. Ask for a shorter period.")
            return [_parsed(_unpacked(archive, member)) for member in members]
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError):
        raise InputError("it is a damaged zip. Fetch it again.") from None


def _unpacked(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    with archive.open(member) as stream:
        return stream.read(member.file_size)  # which bounds one that understates its size


def _parsed(content: bytes) -> Element:
    parser, builder, depth = expat.ParserCreate(), TreeBuilder(_Numbered), 0

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        if (depth := depth + 1) > _DEEPEST:
            raise InputError("it is nested too deeply to be ENTSO-E's. Fetch it again.")
        element = builder.start(name.rpartition(":")[2], attributes)
        assert isinstance(element, _Numbered)
        element.line = parser.CurrentLineNumber

    def end(name: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(name.rpartition(":")[2])

    def refuse(*_: object) -> None:
        raise InputError("it has a DOCTYPE, which may hide entities. ENTSO-E's replies have none.")

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = builder.data, refuse
    parser.buffer_text = True
    try:
        parser.Parse(content, True)
    except (expat.ExpatError, LookupError) as error:
        raise InputError(f"it is not whole XML ({error}). Fetch it again.") from None
    return builder.close()
