"""Speed, as ratios to peers measured in the same run. run.sh runs them all."""
