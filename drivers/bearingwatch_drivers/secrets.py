"""Passwords and keys live in files of their own, so a configuration can be shown to anyone."""

import json
import os
from pathlib import Path

from bearingwatch_drivers.errors import InputError

MAX_PASSWORD_BYTES = 4096


def locate_secret(path: Path) -> Path:
    """The systemd credential of the same name if there is one, so that `path` may be root's alone."""
    folder = os.environ.get("CREDENTIALS_DIRECTORY")
    if folder:
        credential = Path(folder, path.name)
        if credential.is_file():
            return credential
    return path


def read_password(path: Path) -> str:
    return read_secret(path, "password_file", "password")


def read_secret(path: Path, key: str, noun: str) -> str:
    """The one line of a file, in UTF-8 or UTF-16. An `InputError` names the setting's `key`."""
    cure = f"put the {noun} alone in that file, or pass it with systemd's LoadCredential="
    try:
        with locate_secret(path).open("rb") as file:
            content = file.read(MAX_PASSWORD_BYTES + 1)
        text = content.decode(json.detect_encoding(content))  # Unicode alone: a secret cannot be guessed at
    except UnicodeDecodeError:
        raise InputError(f"{path}: the {key} is not UTF-8 text: save it as that") from None
    except OSError as error:
        raise InputError(f"{path}: cannot read the {key} ({error.strerror}): {cure}") from None
    lines = text.rstrip("\r\n").splitlines()
    if len(lines) != 1 or len(content) > MAX_PASSWORD_BYTES:
        raise InputError(f"{path}: the {key} is empty, or more than one short line: {cure}")
    return lines[0]
