"""What acceptance selects: the accepted parameter sets, held against their prior."""
