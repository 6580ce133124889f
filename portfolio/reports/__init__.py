"""The listeners that tell of a run: printer, live view, log, checkpoint and result file."""
