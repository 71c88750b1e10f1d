"""One writer for each folder of results, also on file systems that have no locks."""

import contextlib
import errno
import os
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from ifphy._core.errors import InputError

_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.EINVAL)
_BEAT_SECONDS = 5.0
_STALE_SECONDS = 120.0  # far above the beat, since machines' clocks and file caches lag


@contextmanager
def exclusive(folder: Path, name: str = ".lock") -> Iterator[None]:
    """Hold the folder, or refuse it if another run does. A killed run holds nothing for long."""
    with ExitStack() as held:
        if not _lock(folder / name, held):
            held.enter_context(_marked(folder / f"{name}.owner"))
        yield


def _lock(path: Path, held: ExitStack) -> bool:
    """Take the system's lock, which ends with the process; False if there are none here."""
    file = held.enter_context(path.open("a"))
    try:
        if os.name == "nt":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)  # type: ignore[attr-defined]
        else:
            import fcntl

            fcntl.flock(file.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError, PermissionError:
        raise InputError(
            f"{path.parent}: another run is using it; wait, or use another folder"
        ) from None
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise
        return False
    return True


@contextmanager
def _marked(marker: Path) -> Iterator[None]:
    """Hold a file that names this process, and touch it to show that the process lives."""
    if _abandoned(marker):
        marker.unlink(missing_ok=True)
    try:
        with marker.open("x", encoding="utf-8") as file:
            file.write(f"{os.getpid()} {socket.gethostname()}")
    except FileExistsError:
        raise InputError(
            f"{marker.parent}: another run is using it; use another folder or, if that run was "
            f"killed, wait {_STALE_SECONDS:g} s or delete {marker.name}"
        ) from None
    ended = threading.Event()

    def beat() -> None:
        while not ended.wait(_BEAT_SECONDS):
            with contextlib.suppress(OSError):
                os.utime(marker)

    threading.Thread(target=beat, daemon=True).start()
    try:
        yield
    finally:
        ended.set()
        marker.unlink(missing_ok=True)


def _abandoned(marker: Path) -> bool:
    try:
        pid, _, host = marker.read_text(encoding="utf-8", errors="replace").partition(" ")
        if os.name == "posix" and host == socket.gethostname() and pid.isdecimal():
            os.kill(int(pid), 0)  # sends nothing
    except ProcessLookupError:
        return True
    except FileNotFoundError:
        return False
    except PermissionError:  # another user's process
        pass
    return time.time() - marker.stat().st_mtime > _STALE_SECONDS
