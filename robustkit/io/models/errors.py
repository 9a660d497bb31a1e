"""Why a model could not be saved or loaded."""


class Refusal(ValueError):
    """A reason in the user's terms, to which `save` and `load` add the name of the file."""


def damaged(detail: object) -> Refusal:
    """The refusal of a file whose contents break the format."""
    text = "".join(c if c.isprintable() else " " for c in str(detail)[:300])
    return Refusal(f"it is damaged ({text}); restore it from a copy, or fit and save it again")
