"""Links, Monte Carlo runs, stored results, experiment files, plots and the command line."""
