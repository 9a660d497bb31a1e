"""The paper's algorithm on coordinates in feature space, and the parts of MCD and MRCD."""
