"""Every command's options, the table of commands, and settings files. Nothing here loads NumPy."""
