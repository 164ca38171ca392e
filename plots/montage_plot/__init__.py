"""montage-plot: figures and a report from the CSV files of a result folder, and from nothing else."""
