"""Text, TOML and CSV as people save them, and the cases, trades and prices that they hold."""
