"""What a detector found, put into words and into one self-contained HTML file."""
