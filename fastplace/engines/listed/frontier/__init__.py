"""The paper's recurrence over a core, keeping only the states that can still beat the limit."""
