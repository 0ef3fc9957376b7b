"""Names that are safe as one level of an MQTT topic and as one part of a path."""

MAX_NAME_BYTES = 100
_SEPARATORS = "/\\+#"


def _breaks(character: str) -> bool:
    return character in _SEPARATORS or not character.isprintable()


def check_name(name: str) -> None:
    if bad := next(filter(_breaks, name), None):
        cause = f"holds {bad!r}, which would break a topic or a path"
    elif not name.strip(". "):
        cause = "is empty or only dots"
    elif name != name.strip():
        cause = "begins or ends with a space"
    elif len(name.encode()) > MAX_NAME_BYTES:
        cause = f"is longer than {MAX_NAME_BYTES} bytes"
    else:
        return
    raise ValueError(f"the name {name[:MAX_NAME_BYTES]!r} {cause}: choose one like {safe_name(name)!r}")


def safe_name(text: str) -> str:
    """The nearest name that `check_name` accepts."""
    name = "".join("-" if _breaks(character) else character for character in text.strip())
    name = name.encode()[:MAX_NAME_BYTES].decode(errors="ignore").strip()
    return name if name.strip(". ") else "unnamed"
