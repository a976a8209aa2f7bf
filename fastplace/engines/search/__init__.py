"""What every search shares: its goal, the runner of its jobs, and its nodes."""
