"""What keeps a penalised fit usable on real data: outliers, odd series and explosive roots."""
