"""A file as chunks of plain text, whatever its compression, encoding and line ends."""

import bz2
import codecs
import contextlib
import gzip
import io
import lzma
import os
import sys
import zlib
from collections.abc import Callable, Generator, Iterator
from typing import Any

from trailwalk.reading import limits
from trailwalk.reading.errors import InputError, Source, is_open, name_of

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


def chunks(path: Source) -> Generator[bytes, None, None]:
    """The text, with `\\n` for every line end. No token within the length limit is split between chunks."""
    name, compression = name_of(path), None
    try:
        with contextlib.ExitStack() as stack:
            stream = _opened(path, stack)
            head = stream.read(6)
            stream = _Rewound(head, stream)
            for magic, (kind, decompress) in _COMPRESSIONS.items():
                if head.startswith(magic):
                    compression, stream = kind, stack.enter_context(decompress(stream))
            yield from _whole_tokens(_unix_line_ends(_utf8(_blocks(stream, name))))
    except InputError:
        raise
    except EOFError:
        raise InputError(name, None, f"the {compression or 'compressed'} data is cut off") from None
    except UnicodeError as error:
        advice = ": open it in binary mode" if is_open(path) else ""
        raise InputError(name, None, f"the text can't be decoded ({error}){advice}") from None
    except io.UnsupportedOperation:
        raise InputError(name, None, "it isn't open for reading") from None
    except (OSError, ValueError, zlib.error, lzma.LZMAError) as error:
        damaged = f"the {compression} data is damaged ({error})" if compression else str(error)
        raise InputError(name, None, getattr(error, "strerror", None) or damaged) from None


def _opened(path: Any, stack: contextlib.ExitStack) -> Any:
    """A binary stream, whose reads are short only at its end."""
    if is_open(path):
        return _Borrowed(path)
    if path != "-":
        return stack.enter_context(open(os.fspath(path), "rb"))
    if sys.stdin is None:
        raise ValueError("it is closed")
    return _Borrowed(getattr(sys.stdin, "buffer", sys.stdin))


class _Borrowed(io.RawIOBase):
    """The caller's file as bytes, whether it gives text or bytes, and however little at a time."""

    def __init__(self, file: Any) -> None:
        self._file, self._spare, self._ended = file, b"", False

    def read(self, size: int = -1) -> bytes:
        parts, held = [self._spare], len(self._spare)
        while held < size and not self._ended:
            part = self._file.read(size - held)
            if part is None:
                raise ValueError("it has no data ready: open it in blocking mode")
            parts.append(part.encode(errors="backslashreplace") if isinstance(part, str) else part)
            held, self._ended = held + len(parts[-1]), not part
        data = b"".join(filter(None, parts))
        self._spare = data[size:]
        return data[:size]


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
