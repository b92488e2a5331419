"""From remaining lives to plans: which day, which crew, which machine, and what to order."""
