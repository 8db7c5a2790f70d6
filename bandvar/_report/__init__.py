"""Summary tables and plots, made from the frames that they are handed."""
