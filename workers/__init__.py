"""The two ways to run jobs: Celery, or local processes."""
