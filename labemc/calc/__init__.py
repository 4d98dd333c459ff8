"""Engineering calculators: pure functions, with units on input and output."""
