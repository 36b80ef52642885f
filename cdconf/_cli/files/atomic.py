"""Writes a file whole or not at all."""

import os
import secrets
import shutil
import signal
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO


@contextmanager
def replacing(name: str, inputs: Sequence[str | None]) -> Iterator[IO[bytes]]:
    """A new file, which takes the name once it is complete. It must not be one of the `inputs`."""
    path = Path(os.path.realpath(name))
    if path.exists() and any(
        os.path.exists(each) and path.samefile(each) for each in filter(None, inputs)
    ):
        raise ValueError(f"{name} is an input, and would be lost. Write to another file.")
    is_device = os.path.exists(name) and not os.path.isfile(name)  # or a folder, which fails
    partial = path.with_name(f".{path.name[:100]}.{secrets.token_hex(4)}.part")
    with ExitStack() as stack:
        stack.enter_context(_ending_cleanly())
        stack.callback(_remove, partial)
        try:
            if path.is_file() and not os.access(path, os.W_OK):
                raise PermissionError(0, "It is read-only")
            with open(name if is_device else partial, "wb" if is_device else "xb") as file:
                if path.is_file():
                    shutil.copymode(path, partial)
                yield file
                if not is_device:
                    file.flush()
                    os.fsync(file.fileno())
            if not is_device:
                os.replace(partial, path)
        except OSError as error:
            if error.errno is None or isinstance(error, BrokenPipeError):
                raise
            raise OSError(
                f"Cannot write {name}: {error.strerror}. Check its folder and the free space, and "
                "close it in any other program."
            ) from None


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()


@contextmanager
def _ending_cleanly() -> Iterator[None]:
    """A request to stop then unwinds as Ctrl-C does, and so leaves no part of a file."""
    with ExitStack() as stack:
        for name in ("SIGTERM", "SIGHUP"):
            number = getattr(signal, name, None)
            is_main = threading.current_thread() is threading.main_thread()
            if number and is_main and signal.getsignal(number) == signal.SIG_DFL:
                signal.signal(number, signal.default_int_handler)
                stack.callback(signal.signal, number, signal.SIG_DFL)
        yield
