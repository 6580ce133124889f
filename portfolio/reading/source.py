"""A file as chunks of plain text, whatever its compression, encoding and line ends."""

import bz2
import codecs
import contextlib
import gzip
import io
import lzma
import sys
import zlib
from collections.abc import Callable, Generator, Iterator
from typing import Any

from trailwalk.reading import limits
from trailwalk.reading.errors import InputError, Path, name_of

CHUNK = 1 << 19  # fits the processor's cache, and takes even bzip2 only a moment
_COMPRESSIONS: dict[bytes, tuple[str, Callable[[Any], Any]]] = {
    b"\x1f\x8b": ("gzip", gzip.open),
    b"\xfd7zXZ\0": ("xz", lzma.open),
    b"BZh": ("bzip2", bz2.open),
}
_UNSUPPORTED = {b"PK\3\4": "zip", b"\x28\xb5\x2f\xfd": "zstd", b"7z\xbc\xaf": "7z"}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def chunks(path: Path) -> Generator[bytes, None, None]:
    """The text, with `\\n` for every line end. No token within the length limit is split between chunks."""
    name, compression = name_of(path), None
    try:
        with contextlib.ExitStack() as stack:
            stream = _standard_input() if path == "-" else stack.enter_context(open(path, "rb"))
            head = stream.read(6)
            stream = _Rewound(head, stream)
            for magic, (kind, decompress) in _COMPRESSIONS.items():
                if head.startswith(magic):
                    compression, stream = kind, stack.enter_context(decompress(stream))
            yield from _whole_tokens(_unix_line_ends(_utf8(_blocks(stream, name))))
    except InputError:
        raise
    except EOFError:
        raise InputError(name, None, f"the {compression} data is cut off") from None
    except UnicodeError as error:
        raise InputError(name, None, f"the text is damaged ({error})") from None
    except (OSError, ValueError, zlib.error, lzma.LZMAError) as error:
        damaged = f"the {compression} data is damaged ({error})" if compression else str(error)
        raise InputError(name, None, getattr(error, "strerror", None) or damaged) from None


def _standard_input() -> Any:
    if sys.stdin is None:
        raise ValueError("it is closed")
    return sys.stdin.buffer


class _Rewound(io.RawIOBase):
    """A stream with its first bytes put back, which a pipe can't do by seeking."""

    def __init__(self, head: bytes, rest: Any) -> None:
        self._head, self._rest = head, rest

    def read(self, size: int = -1) -> bytes:
        head, self._head = self._head[:size], self._head[size:]
        return head + self._rest.read(size - len(head))


def _blocks(stream: Any, name: str) -> Iterator[bytes]:
    block = stream.read(max(CHUNK, 512))
    archive = next((kind for magic, kind in _UNSUPPORTED.items() if block.startswith(magic)), None)
    if archive or block[257:263] in (b"ustar\0", b"ustar "):
        raise InputError(name, None, f"this is a {archive or 'tar'} archive: unpack it first")
    total = 0
    while block:
        total += len(block)
        if total > limits.TEXT:
            raise InputError(name, None, f"more than the limit of {limits.TEXT:,} bytes of text")
        yield block
        block = stream.read(CHUNK)


def _utf8(blocks: Iterator[bytes]) -> Iterator[bytes]:
    """Wide encodings become UTF-8. Any other is left alone: only comments can hold more than ASCII."""
    first = next(blocks, b"")
    encoding = _wide_encoding(first)
    if encoding is None:
        yield first.removeprefix(codecs.BOM_UTF8)
        yield from blocks
        return
    decoder = codecs.getincrementaldecoder(encoding)(errors="replace")
    yield decoder.decode(first).encode()
    yield from (decoder.decode(block).encode() for block in blocks)
    yield decoder.decode(b"", final=True).encode()


def _wide_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    shape = "".join("x" if byte else "0" for byte in start[:4])
    return {"x0x0": "utf-16-le", "0x0x": "utf-16-be"}.get(shape)


def _unix_line_ends(blocks: Iterator[bytes]) -> Iterator[bytes]:
    after_return = False
    for block in filter(None, blocks):
        if after_return:
            block = block.removeprefix(b"\n")
        after_return = block.endswith(b"\r")
        yield block.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in block else block


def _whole_tokens(blocks: Iterator[bytes]) -> Iterator[bytes]:
    rest = b""
    for block in blocks:
        text = rest + block
        window = max(0, len(text) - limits.TOKEN - 1)
        cut = 1 + max(text.rfind(blank, window) for blank in b" \n\t\v\f")
        if cut == 0 and len(text) > limits.TOKEN:
            cut = len(text)
        rest = text[cut:]
        yield text[:cut]
    yield rest + b"\n"
