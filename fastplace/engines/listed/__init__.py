"""The search over a cost table: the paper's recurrence, over only the choices and states that can matter."""
