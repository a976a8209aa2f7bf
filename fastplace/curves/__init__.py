"""The paper's complexity bounds, measured. This is the work behind `fastplace curves`."""
