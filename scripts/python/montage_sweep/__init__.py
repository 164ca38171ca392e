"""montage-sweep: runs the trials that a config describes, and saves each result as it comes."""
