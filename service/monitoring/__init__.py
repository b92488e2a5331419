"""What is worth monitoring: each item's yearly gain, and the best choice within a budget."""
