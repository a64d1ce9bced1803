"""Locks between processes. Some network file systems offer none."""

import errno
import logging

from filelock import BaseFileLock

logger = logging.getLogger(__name__)

_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)


def acquire_if_possible(lock: BaseFileLock, wait: bool) -> None:
    """Raises `filelock.Timeout` if another process holds it and we do not `wait`."""
    try:
        lock.acquire(timeout=-1 if wait else 0)
    except (OSError, NotImplementedError) as error:  # Older versions raise the second for ENOSYS.
        if isinstance(error, OSError) and error.errno not in _NO_LOCKS:
            raise
        logger.warning("%s cannot be locked (%s); going on without the lock", lock.lock_file, error)
