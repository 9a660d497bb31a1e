"""Why a model could not be saved or loaded."""


class Refusal(ValueError):
    """A reason in the user's terms, to which `save` and `load` add the name of the file."""


def damaged(detail: object) -> Refusal:
    """The refusal of a file whose contents break the format."""
    return Refusal(f"it is damaged ({excerpt(detail)}); restore it from a copy, or fit it again")


def excerpt(text: object) -> str:
    """What came from a file, as one short line with no control characters."""
    return "".join(c if c.isprintable() else " " for c in str(text)[:200])
