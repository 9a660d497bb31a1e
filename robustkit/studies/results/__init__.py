"""What a study found, as a frame, as tables and as a folder. Plots and the runner build on it."""
