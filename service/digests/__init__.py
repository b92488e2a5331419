"""E-mail that sums up what is overdue, due soon or new."""
