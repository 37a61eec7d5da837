"""Users' text made fit to show: a file must not be able to drive the terminal."""


def printable(text: object) -> str:
    """`text` with control and other invisible characters written as escapes."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(text))


def excerpt(text: str, length: int = 80) -> str:
    """The beginning of `text`, in quotes, for a message."""
    return f"'{printable(text[:length])}{'...' if len(text) > length else ''}'"
