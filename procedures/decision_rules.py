"""How a verdict allows for uncertainty, in words for the report."""

SIMPLE_ACCEPTANCE = (
    "Simple acceptance: values are compared with their requirements as they were measured, "
    "with no guard band for uncertainty."
)
BY_GRADE = (
    "The EUT's behaviour at the test level is compared with the required grade. "
    "The level is not raised to allow for uncertainty."
)
