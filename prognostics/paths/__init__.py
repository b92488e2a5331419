"""Methods that learn from whole wear paths, and assume no form for them."""
