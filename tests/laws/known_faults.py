"""The faults that the laws find today. Each is a strict expected failure: mend it, and delete it.

A fault names its test and the choices that bring it out, and holds for every case with them.
"""

import attrs


@attrs.frozen
class Fault:
    reason: str
    test: str
    #: For each choice that matters, its value or a list of them.
    choices: dict = attrs.field(factory=dict)
    raises: type | tuple = AssertionError

    def shows_in(self, item):
        if item.originalname != self.test:
            return False
        case = item.callspec.params if self.choices else {}
        return all(
            case[name] in (values if isinstance(values, list) else [values])
            for name, values in self.choices.items()
        )


def fault(reason, test, raises=AssertionError, **choices):
    return Fault(reason, test, choices, raises)


SUBSPACES = ["RobustKernelPCA", "KernelPCADenoiser"]

FAULTS = [
    # Law 1
    # Law 2
    fault(
        "copies of rows narrow the cutoff of all but KMRCD",
        "test_copies_do_not_narrow_a_cutoff",
        estimator=["MCD", "MRCD", *SUBSPACES],
    ),
    # Law 3
    fault(
        "MCD flags every other value of a column that is mostly zero",
        "test_a_clean_table",
        estimator="MCD",
        shape="mostly_zero",
    ),
    # Law 4
    fault(
        "judged by its neighbours under a linear kernel, a far row is like those in its direction",
        "test_under_a_bounded_distance",
        kernel="linear",
    ),
    # Law 5
    # Law 6
]
