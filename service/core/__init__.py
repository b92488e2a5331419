"""What every resource stands on: database, settings, logs, announcements and problems."""
