"""Why a row is flagged, and what its cells should be."""
