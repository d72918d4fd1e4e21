"""Writing a file whole or not at all, and never over a file that is not ours to replace."""

import os
import secrets
import shutil
import stat
from collections.abc import Callable
from pathlib import Path

from capture_models.errors import ModelError


def check_replaceable(path: str | Path, kind: str, is_such: Callable[[Path], bool]) -> None:
    """Whatever is there must be a plain, writable file of this kind, or an empty one."""
    target = Path(path).expanduser()
    if not target.exists():
        return
    status = target.stat()
    if not stat.S_ISREG(status.st_mode):
        problem = "is not a plain file"
    elif not (status.st_mode & 0o222 and os.access(target, os.R_OK | os.W_OK)):
        problem = "is protected from writing"
    elif status.st_size and not is_such(target):
        problem = f"is not {kind}"
    else:
        return
    raise ModelError(f"{path} {problem}, so it is not replaced. Choose another name, or move it.")


def opening_of(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(1000)


def write_whole(path: str | Path, content: bytes) -> None:
    """An interrupt or a full disk leaves any old file as it was."""
    target = Path(path).expanduser().resolve()
    draft = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.tmp")
    try:
        with open(draft, "xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if target.is_file():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        draft.unlink(missing_ok=True)
