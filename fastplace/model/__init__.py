"""The model: checked input, and each rule's cost, check and words."""
