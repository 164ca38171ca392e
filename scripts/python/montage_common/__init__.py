"""What montage-sweep and montage-plot share: errors, text input and the format of result files."""
