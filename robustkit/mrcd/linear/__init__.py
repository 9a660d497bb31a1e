"""What only MCD and MRCD need."""
