"""The front door: `fit`, and the results and charts that it leads to."""
