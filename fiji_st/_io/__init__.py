"""Reading: from files to images, regions and the scenes that commands measure."""
