"""What an estimate would be if a proxy were invalid."""
