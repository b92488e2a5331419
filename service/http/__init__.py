"""What every route stands on: the application, middleware and paging."""
