"""What every kernel and engine needs from the machine: the compiler, threads, the clock and memory."""
