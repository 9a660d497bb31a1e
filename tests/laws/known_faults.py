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
ZERO_TARGETS = "the regressor predicts 0 everywhere if most targets are 0"
REPEATED_TARGETS = "the regressor predicts a repeated row from its own copy"
CALENDAR = "a season of the days of the month is not learned"
DETERMINED = "a column that the date determines is judged by its round-off"

FAULTS = [
    # Law 1
    fault(
        "the daily season is lost when the clocks change",
        "test_local_times_with_or_without_their_zone",
        zone="Europe/London",
    ),
    # Law 2
    fault(
        "copies of rows narrow the cutoff of all but KMRCD",
        "test_copies_do_not_narrow_a_cutoff",
        estimator=["KMRCDClassifier", "MCD", "MRCD", *SUBSPACES],
    ),
    fault(REPEATED_TARGETS, "test_copies_do_not_harm_a_regression"),
    fault(
        "the classifier is less accurate if each row comes twice",
        "test_copies_do_not_harm_a_classifier",
    ),
    # Law 3
    fault(
        "MCD flags every other value of a column that is mostly zero",
        "test_a_clean_table",
        estimator="MCD",
        shape="mostly_zero",
    ),
    fault(CALENDAR, "test_a_clean_series", shape="monthly"),
    fault(DETERMINED, "test_a_clean_series", shape="related_columns"),
    fault(
        "a batch is not compared with what its covariates predict",
        "test_the_next_rows_of_a_series_are_a_sound_batch",
        shape="yearly",
    ),
    fault(ZERO_TARGETS, "test_clean_targets_and_their_intervals", shape="mostly_zero"),
    fault(REPEATED_TARGETS, "test_clean_targets_and_their_intervals", shape="repeated_rows"),
    # Law 4
    fault(
        "judged by its neighbours under a linear kernel, a far row is like those in its direction",
        "test_under_a_bounded_distance",
        kernel="linear",
    ),
    fault(
        "a spike among counts that are mostly zero is missed",
        "test_in_a_series",
        shape="mostly_zero",
    ),
    fault("an event of several rows explains itself", "test_in_consecutive_rows_of_a_series"),
    # Law 5
    fault(CALENDAR, "test_a_series", shape="monthly"),
    fault(DETERMINED, "test_a_series", shape="related_columns"),
    fault(ZERO_TARGETS, "test_regression", shape="mostly_zero"),
    fault(REPEATED_TARGETS, "test_regression", shape="repeated_rows"),
    fault(
        "a linear regression follows bad leverage points",
        "test_linear_regression",
        error="leverage",
    ),
    fault(
        "a column that is mostly zero is filled with values that it never takes",
        "test_filling_numbers",
        shape="mostly_zero",
    ),
    # Law 6
    fault(
        "a batch too small to judge is said to show no change",
        "test_a_batch_of_gross_errors_is_never_called_sound",
        rows=[1, 3],
    ),
]
