class Error(Exception):
    """A refused call. `code` names the kind of fault, such as "unknown-id"."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(code, message)
        self.code = code

    def __str__(self) -> str:
        return str(self.args[1])


class InputError(Error, ValueError):
    """A mistake in a study, a reading or an id. The optimiser is unchanged."""


def error_for(code: str, message: bytes) -> Error:
    of_input = code.startswith("bad-") or code in ("unknown-id", "already-told", "study-changed")
    return (InputError if of_input else Error)(code, message.decode(errors="replace"))


def describe(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"
