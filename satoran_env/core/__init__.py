"""What every package uses: errors, arrays, options, random streams, compiling, safe files and the MLP."""
