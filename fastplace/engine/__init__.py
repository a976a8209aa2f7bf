"""What the two engines share: whole-number lengths, the task they get, the outcome they give."""
