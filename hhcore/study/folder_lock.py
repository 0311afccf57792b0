"""Keeps two runs out of one results folder.

The system releases the lock when its process ends, however that happens, so none is ever stale.
"""

import errno
import fcntl
import logging
import os
import socket
from pathlib import Path
from typing import IO

from hhcore.errors import InputError


def lock(path: Path) -> IO[str]:
    """Held until the file that is returned is closed."""
    path.parent.mkdir(parents=True, exist_ok=True)
    file = path.open("a+", encoding="utf-8")
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in (errno.EAGAIN, errno.EACCES):
            file.close()
            raise InputError(
                f"another run ({path.read_text(encoding='utf-8') or 'just starting'}) is using "
                f"{path.parents[1].absolute()}. Wait for it, stop it, or use another folder."
            ) from None
        logging.getLogger(__name__).warning(
            "this disk cannot lock files, so make sure that no other run uses the same folder."
        )
    file.truncate(0)
    file.write(f"process {os.getpid()} on {socket.gethostname()}")
    file.flush()
    return file
