"""Compressed files, as R writes them by default."""

import bz2
import gzip
import io
import lzma
import zlib
from typing import Any

from capture_models.errors import DataError
from capture_models.readers import _limits

_OPENERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"\xfd7zXZ\x00": lzma.open} | {
    b"BZh%d1AY" % level: bz2.open for level in range(1, 10)
}


def unpacked(content: bytes) -> bytes:
    for start, opener in _OPENERS.items():
        if content.startswith(start):
            try:
                with opener(io.BytesIO(content)) as file:
                    content = file.read(_limits.BYTES + 1)
            except (OSError, EOFError, lzma.LZMAError, zlib.error) as error:
                raise DataError("This compressed file is damaged. Save it again.") from error
            _limits.check("bytes or more when unpacked", len(content), _limits.BYTES)
    return content
