"""What every stage shares: errors, options, images, angles, threads and progress."""
