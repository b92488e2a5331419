"""Production and maintenance together: tasks shared among systems, and policies compared."""
