"""What every room uses: errors, faults, arrays, files, folders and the look of plots."""
