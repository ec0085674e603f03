"""Running a command, whatever the host: settings, one image, a batch."""
