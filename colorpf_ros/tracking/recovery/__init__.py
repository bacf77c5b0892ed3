"""Finding a missing target: proposals of where it may be, their verification, and distractors that are not it."""
