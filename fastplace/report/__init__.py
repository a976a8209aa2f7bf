"""What a `Result` and an `Evaluation` both tell of a placement: its figures, its plan and its summary."""
