"""Which day each replacement is made on, across fleets, and the calendars that show it."""
